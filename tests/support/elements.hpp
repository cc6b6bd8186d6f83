// Helpers for tests that run the plugin's elements.
#pragma once

#include <gst/check/gstharness.h>

#include <filesystem>

#include "pipelines/support/pipeline.hpp"
#include "tests/support/streams.hpp"

namespace triage::test {

using pipelines::kByteStream;
using pipelines::Pipeline;

// Runs `middle` between an appsrc and an appsink to its end. It throws the pipeline's error.
std::vector<gst::BufferPtr> run_buffers(const Stream& stream, const std::string& middle);
Stream run(const Stream& stream, const std::string& middle);
// The same for a description with a source of its own.
Stream run_from(const std::string& description, Codec codec = Codec::kH264);

// A UDP port of the loopback interface.
int free_port();

// One element under a test clock, with a live upstream.
class Harness {
 public:
  Harness(const char* description, const char* caps);
  ~Harness() { gst_harness_teardown(harness_); }
  Harness(const Harness&) = delete;
  Harness& operator=(const Harness&) = delete;

  GstHarness* get() const { return harness_; }
  void push(gst::BufferPtr buffer) const;
  // Moves the clock to the buffer's time first.
  void push_at(Time time, gst::BufferPtr buffer) const;
  gst::BufferPtr pull() const { return gst::BufferPtr(gst_harness_pull(harness_)); }
  // Moves the clock to each time that the element waits for, until a buffer comes.
  gst::BufferPtr pull_when_due() const;
  std::vector<gst::BufferPtr> take_all() const;
  void flush() const;

 private:
  GstHarness* harness_;
};

// A new folder that is removed with all that is in it.
class Folder {
 public:
  Folder();
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  std::string operator/(const std::string& name) const { return path_ / name; }
  std::string write(const std::string& name, ByteView bytes) const;
  std::size_t count_files() const;

 private:
  std::filesystem::path path_;
};

}  // namespace triage::test
