#include <dlfcn.h>

#include "io/library.h"
#include "io/loaded/self_binding.h"
#include "util/error.h"

namespace tansu {
namespace {

void* open_library(const std::string& name) {
  constexpr int kFlags = RTLD_NOW | RTLD_LOCAL;
#ifdef __APPLE__
  // Homebrew's folders, where dyld does not look.
  for (const char* folder : {"/opt/homebrew/lib/", "/usr/local/lib/"}) {
    if (void* handle = ::dlopen((folder + name).c_str(), kFlags)) return handle;
  }
#endif
  return ::dlopen(name.c_str(), kFlags);
}

}  // namespace

Library::Library(std::initializer_list<const char*> names, const char* purpose,
                 const char* debian_package)
    : purpose_(purpose), debian_package_(debian_package) {
  std::string tried;
  for (const char* name : names) {
    handle_ = open_library(name);
    if (handle_ != nullptr) {
      bind_library_to_itself(handle_);
      return;
    }
    tried += (tried.empty() ? "" : " or ") + std::string(name);
  }
  fail_missing("the library " + tried);
}

void* Library::address_of(const char* name) const {
  void* address = ::dlsym(handle_, name);
  if (address == nullptr) fail_missing("a library with the function " + std::string(name));
  return address;
}

void Library::fail_missing(const std::string& what) const {
  fail(Code::kNotImplemented, purpose_ + " needs " + what +
                                  "; install it (on Debian or Ubuntu: apt install " +
                                  debian_package_ + ")");
}

}  // namespace tansu
