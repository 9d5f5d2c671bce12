/* Three threads append their letters to a string, with no lock, in bracketed steps. */
#include <inherit.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { THREADS = 3, MOST_ROUNDS = 100 };

static char letters[THREADS * MOST_ROUNDS + 1];
static volatile int length;
static long rounds;

static void *append(void *letter) {
    for (int i = 0; i < rounds; i++) {
        inherit_step_begin(&length);
        int place = length;
        inherit_step_begin(letters); /* part of the outer step */
        letters[place] = (char)(long)letter;
        inherit_step_end(letters);
        usleep(1);
        length = place + 1;
        inherit_step_end(&length);
        usleep(1);
    }
    return NULL;
}

int main(int count, char **words) {
    pthread_t threads[THREADS];
    rounds = count > 1 ? strtol(words[1], NULL, 10) : 0;
    if (rounds < 1 || rounds > MOST_ROUNDS) return 2;
    for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, append, (void *)('a' + i));
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    puts(letters);
    return 0;
}
