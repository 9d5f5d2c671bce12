/* A module that runs its host's code while the dynamic linker's lock is held. */
void plugin_hook(void);

__attribute__((constructor, destructor)) static void on_load_and_unload(void) {
    plugin_hook();
}
