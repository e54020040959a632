// Finds a function among those that are linked in. Whatever is not named here is left out.
#include "io/library.h"

#include <lz4.h>
#include <lzma.h>
#include <pcre2.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <string_view>

#include "util/error.h"

namespace tansu {

Library::Library(std::initializer_list<const char*> /*names*/, const char* purpose,
                 const char* /*debian_package*/)
    : purpose_(purpose) {}

void* Library::address_of(const char* name) const {
  struct Function {
    std::string_view name;
    void* address;
  };
#define TANSU_LINKED(function) {#function, reinterpret_cast<void*>(function)}
  static const Function kFunctions[] = {
      TANSU_LINKED(LZ4_compressBound),
      TANSU_LINKED(LZ4_compress_default),
      TANSU_LINKED(LZ4_decompress_safe),
      TANSU_LINKED(ZSTD_compressBound),
      TANSU_LINKED(ZSTD_compressCCtx),
      TANSU_LINKED(ZSTD_createCCtx),
      TANSU_LINKED(ZSTD_createDCtx),
      TANSU_LINKED(ZSTD_decompressDCtx),
      TANSU_LINKED(ZSTD_freeCCtx),
      TANSU_LINKED(ZSTD_freeDCtx),
      TANSU_LINKED(ZSTD_getErrorCode),
      TANSU_LINKED(ZSTD_getFrameContentSize),
      TANSU_LINKED(lzma_code),
      TANSU_LINKED(lzma_end),
      TANSU_LINKED(lzma_lzma_preset),
      TANSU_LINKED(lzma_stream_buffer_bound),
      TANSU_LINKED(lzma_stream_buffer_encode),
      TANSU_LINKED(lzma_stream_decoder),
      TANSU_LINKED(pcre2_code_free_8),
      TANSU_LINKED(pcre2_compile_8),
      TANSU_LINKED(pcre2_compile_context_create_8),
      TANSU_LINKED(pcre2_compile_context_free_8),
      TANSU_LINKED(pcre2_get_error_message_8),
      TANSU_LINKED(pcre2_match_8),
      TANSU_LINKED(pcre2_match_context_create_8),
      TANSU_LINKED(pcre2_match_context_free_8),
      TANSU_LINKED(pcre2_match_data_create_8),
      TANSU_LINKED(pcre2_match_data_free_8),
      TANSU_LINKED(pcre2_set_callout_8),
      TANSU_LINKED(pcre2_set_heap_limit_8),
      TANSU_LINKED(pcre2_set_newline_8),
  };
#undef TANSU_LINKED
  for (const Function& function : kFunctions) {
    if (function.name == name) return function.address;
  }
  fail_missing("the function " + std::string(name));
}

void Library::fail_missing(const std::string& what) const {
  fail(Code::kNotImplemented, purpose_ + " needs " + what + ", which is not linked in");
}

}  // namespace tansu
