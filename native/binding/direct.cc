// Direct paths for the commonest synchronous calls. Each takes a scope and the size of a key that
// lies at the start of the shared command buffer.
#include "binding/arguments.h"

namespace tansu::binding {
namespace {

Bytes shared_key(const Arguments& arguments) {
  return arguments.environment().command_bytes(0, arguments.u32(1));
}

// Gives undefined for a missing record, and otherwise what `convert` makes of the value.
template <typename Convert>
napi_value read_value(const Arguments& arguments, Convert convert) {
  Environment& environment = arguments.environment();
  const Bytes key = shared_key(arguments);
  const napi_value result = arguments.scope(0).read([&](const Reader& reader) -> napi_value {
    const std::optional<Bytes> value = reader.get(key, environment.scratch());
    return value ? convert(*value) : nullptr;
  });
  environment.trim_buffers();
  return result;
}

napi_value get_string(const Arguments& arguments) {
  return read_value(arguments, [&](Bytes value) {
    // V8 prints a report and may abort, rather than fail, on a longer one.
    constexpr size_t kMaxStringSize = 512 * kMiB - 24;
    if (value.size() > kMaxStringSize) {
      fail(Code::kInfeasible, "the value is too long for a string; read it as a Buffer");
    }
    napi_value string = nullptr;
    const auto create = is_ascii(value) ? napi_create_string_latin1 : napi_create_string_utf8;
    Arguments::check(
        create(arguments.env(), value.empty() ? "" : value.data(), value.size(), &string));
    return string;
  });
}

// (scope, key size, slab, offset). Gives the value's size if it was copied into the slab, where
// lib/ can make a Buffer of it far cheaper than we can; else a Buffer.
napi_value get_bytes(const Arguments& arguments) {
  void* slab = nullptr;
  size_t slab_size = 0;
  Arguments::check(napi_get_arraybuffer_info(arguments.env(), arguments[2], &slab, &slab_size));
  const size_t offset = arguments.u32(3);
  return read_value(arguments, [&](Bytes value) {
    if (offset + value.size() < slab_size) {
      copy_bytes(static_cast<char*>(slab) + offset, value);
      return arguments.number(static_cast<int32_t>(value.size()));
    }
    napi_value buffer = nullptr;
    Arguments::check(
        napi_create_buffer_copy(arguments.env(), value.size(), value.data(), nullptr, &buffer));
    return buffer;
  });
}

napi_value has_record(const Arguments& arguments) {
  return read_value(arguments, [&](Bytes /*value*/) { return arguments.number(1); });
}

napi_value store_value(const Arguments& arguments, Bytes key, Bytes value) {
  Caller caller;
  return arguments.scope(0).write(caller, [&](auto& editor) -> napi_value {
    editor.set(key, value);
    return nullptr;
  });
}

// (scope, key size, value size): the value follows the key.
napi_value set_shared(const Arguments& arguments) {
  const Bytes key = shared_key(arguments);
  return store_value(arguments, key,
                     arguments.environment().command_bytes(key.size(), arguments.u32(2)));
}

// (scope, key size, string). lib/ has made sure that its UTF-8 fits behind the key.
napi_value set_string(const Arguments& arguments) {
  const Bytes key = shared_key(arguments);
  char* value = arguments.environment().command_space() + key.size();
  size_t size = 0;
  Arguments::check(napi_get_value_string_utf8(arguments.env(), arguments[2], value,
                                              Environment::kBufferSize - key.size(), &size));
  return store_value(arguments, key, {value, size});
}

// (scope, key size, Uint8Array)
napi_value set_array(const Arguments& arguments) {
  // Another thread may write to a SharedArrayBuffer between our checksum and our copy, so lib/
  // sends no such array this way.
  return store_value(arguments, shared_key(arguments), arguments.array_bytes(2));
}

napi_value remove_key(const Arguments& arguments) {
  const Bytes key = shared_key(arguments);
  Caller caller;
  const bool removed =
      arguments.scope(0).write(caller, [&](auto& editor) { return editor.remove(key); });
  return removed ? arguments.number(1) : nullptr;
}

constexpr std::array kDirectExports = {
    Export{"getString", entry<get_string, 2>}, Export{"getBytes", entry<get_bytes, 4>},
    Export{"has", entry<has_record, 2>},       Export{"setShared", entry<set_shared, 3>},
    Export{"setString", entry<set_string, 3>}, Export{"setArray", entry<set_array, 3>},
    Export{"remove", entry<remove_key, 2>},
};

}  // namespace

std::span<const Export> direct_exports() { return kDirectExports; }

}  // namespace tansu::binding
