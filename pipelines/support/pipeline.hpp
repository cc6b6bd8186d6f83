// A GStreamer pipeline from a gst-launch description, fed and drained by the program.
#pragma once

#include <string>

#include "core/video/nal/access_unit.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::pipelines {

constexpr const char* kByteStream = "video/x-h264,stream-format=byte-stream,alignment=au";

inline std::string byte_stream_of(Codec codec) {
  return std::string("video/x-") + name_of(codec) + ",stream-format=byte-stream,alignment=au";
}

// An appsrc named `in` takes push(), and an appsink named `out` gives pull().
class Pipeline {
 public:
  // Throws if the description does not parse.
  explicit Pipeline(const std::string& description);
  ~Pipeline();
  Pipeline(const Pipeline&) = delete;
  Pipeline& operator=(const Pipeline&) = delete;

  GstElement* get() const { return pipeline_.get(); }
  // Owned by the pipeline. Throws for an unknown name.
  GstElement* element(const char* name) const;
  std::uint64_t stat(const char* element_name, const char* field) const;

  void play();
  void push(gst::BufferPtr buffer);
  void push(const video::TimedUnit& timed);
  void end_input();
  // Null at the end, after an error, or when nothing comes in time.
  gst::BufferPtr pull(Duration patience = std::chrono::seconds(20));
  // Waits for the end or an error, and returns whether it was the end.
  bool wait(Duration patience = std::chrono::seconds(60));

  // For a pipeline that plays again.
  void forget_end() { has_ended_ = false; }

  // What was posted on the bus so far, a line each.
  std::string errors();
  std::string warnings();

 private:
  void take(GstMessage* message);
  void read_bus();

  gst::ObjectPtr<GstElement> pipeline_;
  std::string errors_;
  std::string warnings_;
  bool has_ended_ = false;
};

gst::BufferPtr to_buffer(const video::TimedUnit& timed);
video::TimedUnit to_unit(GstBuffer* buffer, Codec codec = Codec::kH264);

}  // namespace triage::pipelines
