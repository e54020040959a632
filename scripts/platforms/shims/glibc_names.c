// What an official Node asks of glibc and musl lacks. With this it runs on musl, well enough for the
// tests. The addon uses none of it.
#include <stddef.h>

int fcntl(int, int, ...);
int pthread_atfork(void (*)(void), void (*)(void), void (*)(void));
int pthread_key_create(unsigned*, void (*)(void*));
size_t strftime_l(char*, size_t, const char*, const void*, void*);

void* __libc_stack_end;
char __libc_single_threaded;
char __cpu_model[16];

int __cpu_indicator_init(void) { return 0; }
int fcntl64(int fd, int command, long argument) { return fcntl(fd, command, argument); }
int backtrace(void** frames, int size) { return 0; }
char** backtrace_symbols(void* const* frames, int size) { return NULL; }
int getcontext(void* context) { return -1; }
int setcontext(const void* context) { return -1; }
void makecontext(void) {}
const char* gnu_get_libc_version(void) { return ""; }
int __cxa_thread_atexit_impl(void (*destroy)(void*), void* object, void* library) { return 0; }

int __register_atfork(void (*before)(void), void (*parent)(void), void (*child)(void), void* from) {
  return pthread_atfork(before, parent, child);
}

// Without this name, Node's libstdc++ believes that there is only one thread.
int __pthread_key_create(unsigned* key, void (*destroy)(void*)) {
  return pthread_key_create(key, destroy);
}

size_t __strftime_l(char* out, size_t size, const char* format, const void* time, void* locale) {
  return strftime_l(out, size, format, time, locale);
}

#ifdef __aarch64__
unsigned long getauxval(unsigned long);
unsigned long __getauxval(unsigned long type) { return getauxval(type); }
unsigned long __stack_chk_guard;
#endif
