file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(addon MODULE ${sources} ${CMAKE_JS_SRC})
set_target_properties(addon PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(addon PRIVATE ${PROJECT_SOURCE_DIR}/native)
target_include_directories(addon SYSTEM PRIVATE ${CMAKE_JS_INC})
# Without the last, a worker that is terminated while it loads the addon aborts the process.
target_compile_definitions(addon PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS
  NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(addon PRIVATE tansu_async ${CMAKE_JS_LIB})

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # The addon brings its own libstdc++ and zlib, and hides them from the ones in Node. A sanitizer
  # must see the system's libstdc++. libgcc stays shared: a static one raises the glibc floor.
  if(NOT TANSU_SANITIZE)
    target_link_options(addon PRIVATE -static-libstdc++)
  endif()
  # Node unloads an addon with the last worker that used it, but our SIGBUS handler stays installed.
  target_link_options(addon PRIVATE
    LINKER:-z,nodelete
    LINKER:--gc-sections,--exclude-libs,ALL
    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
endif()
