#include "pipelines/support/pipeline.hpp"

#include <gst/app/app.h>

#include <algorithm>

namespace triage::pipelines {
namespace {

std::string text_of(GstMessage* message, void (*parse)(GstMessage*, GError**, gchar**)) {
  g_autoptr(GError) error = nullptr;
  parse(message, &error, nullptr);
  return std::string(error->message) + '\n';
}

}  // namespace

Pipeline::Pipeline(const std::string& description) {
  g_autoptr(GError) error = nullptr;
  pipeline_.reset(
      gst_parse_launch_full(description.c_str(), nullptr, GST_PARSE_FLAG_FATAL_ERRORS, &error));
  if (error != nullptr) {
    throw std::runtime_error(error->message);
  }
}

Pipeline::~Pipeline() {
  gst_element_set_state(get(), GST_STATE_NULL);
}

GstElement* Pipeline::element(const char* name) const {
  GstElement* found = gst_bin_get_by_name(GST_BIN(get()), name);
  if (found == nullptr) {
    throw std::logic_error(std::string("the pipeline has no element named ") + name);
  }
  gst_object_unref(found);  // the pipeline's own reference remains
  return found;
}

std::uint64_t Pipeline::stat(const char* element_name, const char* field) const {
  GstStructure* stats = nullptr;
  g_object_get(element(element_name), "stats", &stats, nullptr);
  guint64 value = 0;
  if (!gst_structure_get_uint64(gst::StructurePtr(stats).get(), field, &value)) {
    throw std::logic_error(std::string("the stats have no field ") + field);
  }
  return value;
}

void Pipeline::play() {
  gst_element_set_state(get(), GST_STATE_PLAYING);
}

void Pipeline::push(gst::BufferPtr buffer) {
  gst_app_src_push_buffer(GST_APP_SRC(element("in")), buffer.release());
}

void Pipeline::push(const video::TimedUnit& timed) {
  push(to_buffer(timed));
}

void Pipeline::end_input() {
  gst_app_src_end_of_stream(GST_APP_SRC(element("in")));
}

gst::BufferPtr Pipeline::pull(Duration patience) {
  constexpr Duration kSlice = std::chrono::milliseconds(20);
  GstAppSink* sink = GST_APP_SINK(element("out"));
  for (Duration waited{}; waited <= patience; waited += kSlice) {
    if (const gst::SamplePtr sample(
            gst_app_sink_try_pull_sample(sink, gst::to_clock_time(std::min(kSlice, patience))));
        sample) {
      return gst::BufferPtr(gst_buffer_ref(gst_sample_get_buffer(sample.get())));
    }
    if (gst_app_sink_is_eos(sink) || !errors().empty()) {
      break;
    }
  }
  return nullptr;
}

bool Pipeline::wait(Duration patience) {
  const gst::ObjectPtr<GstBus> bus(gst_element_get_bus(get()));
  while (!has_ended_ && errors_.empty()) {
    const gst::MessagePtr message(gst_bus_timed_pop(bus.get(), gst::to_clock_time(patience)));
    if (!message) {
      break;
    }
    take(message.get());
  }
  return has_ended_ && errors_.empty();
}

std::string Pipeline::errors() {
  read_bus();
  return errors_;
}

std::string Pipeline::warnings() {
  read_bus();
  return warnings_;
}

void Pipeline::take(GstMessage* message) {
  has_ended_ |= GST_MESSAGE_TYPE(message) == GST_MESSAGE_EOS;
  if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR) {
    errors_ += text_of(message, gst_message_parse_error);
  } else if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_WARNING) {
    warnings_ += text_of(message, gst_message_parse_warning);
  }
}

void Pipeline::read_bus() {
  const gst::ObjectPtr<GstBus> bus(gst_element_get_bus(get()));
  while (const gst::MessagePtr message{gst_bus_pop(bus.get())}) {
    take(message.get());
  }
}

gst::BufferPtr to_buffer(const video::TimedUnit& timed) {
  gst::BufferPtr buffer = gst::make_buffer(to_annex_b(timed.unit));
  gst::set_timing(buffer.get(), timed.timing);
  return buffer;
}

video::TimedUnit to_unit(GstBuffer* buffer, Codec codec) {
  const gst::MappedBuffer mapped(buffer);
  return {video::read_annex_b(mapped.bytes(), codec), gst::timing_of(buffer)};
}

}  // namespace triage::pipelines
