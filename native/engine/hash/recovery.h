// Makes a file, in whatever condition it was found, ready for writing.
#pragma once

#include "hash/survey.h"
#include "hash/writer.h"

namespace tansu::hash {

// The result has begun its session, in this file or in one that has replaced it.
std::shared_ptr<Writer> start_writing(const StoreContext& context, Survey survey,
                                      RecoveryReport& report);

}  // namespace tansu::hash
