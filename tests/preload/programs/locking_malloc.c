/* An allocator to link into a program: one mutex around glibc's. It also uses up the thread keys
 * that need no allocation, so that the library's own key has to call it. */
#include "stage.h"

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);

static pthread_mutex_t heap = PTHREAD_MUTEX_INITIALIZER;

static void close_heap(void) {
    LOCK(&heap);
}

static void open_heap(void) {
    UNLOCK(&heap);
}

static void *opened(void *block) {
    open_heap();
    return block;
}

void *malloc(size_t size) {
    close_heap();
    return opened(__libc_malloc(size));
}

void *calloc(size_t count, size_t size) {
    close_heap();
    return opened(__libc_calloc(count, size));
}

void *realloc(void *block, size_t size) {
    close_heap();
    return opened(__libc_realloc(block, size));
}

void free(void *block) {
    close_heap();
    __libc_free(block);
    open_heap();
}

static void before_all(void) {
    pthread_key_t key;
    for (int i = 0; i < 40; i++) EXPECT(pthread_key_create(&key, NULL) == 0);
    pthread_atfork(close_heap, open_heap, open_heap);
}

__attribute__((section(".preinit_array"), used)) static void (*early)(void) = before_all;
