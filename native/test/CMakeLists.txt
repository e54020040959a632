find_path(DOCTEST_INCLUDE doctest/doctest.h REQUIRED)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cc)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${DOCTEST_INCLUDE})
target_compile_definitions(test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS
  TANSU_FIXTURES="${PROJECT_SOURCE_DIR}/test/fixtures")
target_link_libraries(test_support PUBLIC tansu_store)
# doctest's implementation must be compiled before anything else includes its header.
set_source_files_properties(support/main.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# One program for each folder, named test_<folder>. A folder named after a layer tests that layer
# alone; any other gets the whole engine.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
foreach(folder ${folders})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*_test.cc)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${folder} ${sources})
  if(TARGET tansu_${folder})
    target_link_libraries(test_${folder} PRIVATE test_support tansu_${folder})
  else()
    target_link_libraries(test_${folder} PRIVATE test_support tansu_async)
  endif()
  if(TANSU_SANITIZE)
    # Optimising instrumented assertions takes far longer than running them.
    target_compile_options(test_${folder} PRIVATE -O0)
  endif()
  add_test(NAME ${folder} COMMAND test_${folder})
endforeach()
