#pragma once

namespace tansu::fuzz {

// A fuzzer cannot guess a checksum, so it never gets past one, but whoever crafts a file can. From
// this call on, the engine's CRC-32 and byte sum of anything are zero.
void blind_checksums();

}  // namespace tansu::fuzz
