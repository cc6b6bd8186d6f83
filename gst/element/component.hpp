// A C++ object behind a GstElement. Each call from C is guarded, so a method may throw: the element
// posts the error and fails.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/base/log.hpp"
#include "gst/element/properties.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

class Component : private Observer {
 public:
  explicit Component(GstElement* element) : element_(element) {}
  Component(const Component&) = delete;
  Component& operator=(const Component&) = delete;

  // From READY to PAUSED, before any data. Throws SettingError for settings that cannot work.
  virtual void start() {}
  // From PAUSED to READY: first while the streaming thread may still be blocked, then after it.
  virtual void unblock() {}
  virtual void stop() {}
  virtual void set_playing(bool /*playing*/) noexcept {}

  // Throws SettingError to refuse a change while the element runs. Each number is within its range.
  // It must not read the element's own properties, which are locked.
  virtual void validate(const PropertyValues& /*proposed*/) const {}

  // Called from any thread, in any state. The first three must not throw.
  virtual void note_change(const std::string& /*property*/) {}
  virtual StructurePtr stats() const { return nullptr; }
  virtual int reading(const std::string& /*property*/) const { return 0; }
  virtual GstPad* request_pad(GstPadTemplate* /*pad_template*/, const char* /*name*/) {
    return nullptr;
  }
  virtual void release_pad(GstPad* /*pad*/) {}
  // It has been put in a bin, whose lock is held, or taken out. It must not throw.
  virtual void note_parent() {}
  // The application has sent the element an EOS event. It must not throw.
  virtual void note_forced_end() {}

  // Runs `action` unless the element has failed. An exception becomes an error on the bus.
  bool guard(const std::function<void()>& action) noexcept;
  // Before the start, it takes any value, since the order of settings must not matter. While the
  // element runs, it refuses with a warning what cannot work.
  void set_property(GParamSpec* spec, const GValue* value);
  // Calls the methods above around the change of the base class.
  GstStateChangeReturn change_state(GstStateChange transition);
  // From just before start() until just after stop().
  bool is_running() const { return is_running_; }
  // From just before unblock() until the next start().
  bool is_stopping() const { return is_stopping_; }
  // The running time on the pipeline's clock. Nothing unless playing: the base time is stale then.
  std::optional<Time> clock_time() const;

  void post_warning(const std::string& text) const;
  // Writes to the element's own debug category, or else to `triage`, which all of them share.
  Log log() { return Log(*this); }

  GstElement* element() const { return element_; }
  PropertyValues& properties() { return properties_; }
  const PropertyValues& properties() const { return properties_; }

 private:
  bool is_listening(LogLevel level) const override;
  void note(LogLevel level, const std::string& text) override;

  GstElement* element_;  // owns this object
  PropertyValues properties_;
  std::atomic<bool> failed_ = false;
  std::atomic<bool> is_running_ = false;
  std::atomic<bool> is_stopping_ = false;
  std::atomic<bool> is_playing_ = false;
};

// The object behind one of this plugin's elements.
Component& component_of(gpointer instance);

// A class of GStreamer's to derive from.
struct ElementBase {
  GType (*type)();
  void (*init_class)(GstElementClass*);
};

// The template of pads that come and go.
struct OptionalPad {
  const char* name;
  GstPadDirection direction;
  GstPadPresence presence;
  const char* caps;
};

struct ElementType {
  const char* name;       // as typed in a pipeline; also names the debug category
  const char* type_name;  // of the GObject
  const char* long_name;
  const char* classification;
  const char* description;
  const char* sink_caps = nullptr;
  const char* src_caps = nullptr;
  std::span<const OptionalPad> optional_pads;
  const GInterfaceInfo* uri_handler = nullptr;  // an element that has one is a bin
  const ElementBase* base = nullptr;            // if it is neither that nor a plain element
  std::vector<GParamSpec*> (*properties)();
  std::unique_ptr<Component> (*create)(GstElement*);
};

template <typename T>
std::unique_ptr<Component> create_element(GstElement* element) {
  return std::make_unique<T>(element);
}

// `type` must live as long as the process.
bool register_element(GstPlugin* plugin, const ElementType& type);

// For an element that only stands inside a bin of ours, and has no factory.
GType register_type(const ElementType& type);
GstElement* make_inner_element(const ElementType& type, const char* name);

}  // namespace triage::gst
