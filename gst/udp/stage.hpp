#pragma once

#include <functional>
#include <list>
#include <string>

#include "gst/system/gst_handles.hpp"

namespace triage::udp {

// One of GStreamer's elements, outside any pipeline, with its pads in our hands.
class Stage {
 public:
  using Output = std::function<void(gst::BufferPtr)>;
  using Failure = std::function<void(const std::string&)>;

  // Throws if the element is not installed.
  Stage(const char* factory, const char* package);
  ~Stage() { stop(); }
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;

  GstElement* element() const { return element_.get(); }
  // Returns a pad that feeds the element's pad of this name, which is requested if need be.
  GstPad* add_input(const char* name, const char* caps);
  // `output` must not throw.
  void add_output(const char* name, Output output);
  // `listener` hears the element's errors, on its thread, and must not throw.
  void watch(Failure listener);
  void start();
  // No output runs once this returns.
  void stop();

 private:
  struct Input {
    gst::ObjectPtr<GstPad> pad;
    gst::CapsPtr caps;
  };
  struct Collector {
    gst::ObjectPtr<GstPad> pad;
    Output output;
  };

  Failure failure_;
  std::list<Input> inputs_;
  std::list<Collector> collectors_;
  gst::ObjectPtr<GstElement> element_;
};

}  // namespace triage::udp
