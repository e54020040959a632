// What a system knows of a file beyond its bytes: its mount, its page cache, and who may reach it.
#pragma once

#include "io/file.h"
#include "io/posix/call.h"

namespace tansu::posix {

// Empty if it cannot be read.
std::string read_proc_file(const char* path);

// As File::cache_id, FileSystem::mount_of and File::copy_permissions.
uint64_t cache_id_of(int fd);
MountInfo mount_info_of(const std::string& path);
void copy_access(const Descriptor& from, const Descriptor& to, bool writable,
                 const std::string& path);

// Those of this process that hold a lock on the file from `start` on. Only Linux tells.
std::vector<int> find_locking_descriptors(FileId file, off_t start);

}  // namespace tansu::posix
