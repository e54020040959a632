#pragma once

#include <sys/wait.h>
#include <unistd.h>

namespace tansu::test {

// The wait status of a forked process that runs `body`: zero if that returned true.
template <typename Body>
int status_of_child(Body body) {
  const pid_t child = ::fork();
  if (child == 0) {
    try {
      ::_exit(body() ? 0 : 1);
    } catch (...) {
      ::_exit(2);
    }
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  return status;
}

}  // namespace tansu::test
