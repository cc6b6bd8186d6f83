#include "gst/encode/encoder_chain.hpp"

#include <utility>

#include "gst/picture/raw_frame.hpp"
#include "gst/system/gio_handles.hpp"

namespace triage::gst {
namespace {

EncoderChain& chain_of(GstPad* pad) {
  return *static_cast<EncoderChain*>(gst_pad_get_element_private(pad));
}

bool is_in_system_memory(const GstCaps* caps) {
  const GstCapsFeatures* features = gst_caps_get_features(caps, 0);
  return features == nullptr ||
         gst_caps_features_contains(features, GST_CAPS_FEATURE_MEMORY_SYSTEM_MEMORY);
}

// An odd row or column is cut off, since scaling by so little would blur the whole picture.
std::string describe_chain(const EncoderCandidate& candidate, const GstCaps* input,
                           PictureSize size) {
  GstVideoInfo info;
  gst_video_info_from_caps(&info, input);
  std::string text;
  if (is_in_system_memory(input)) {
    text += "videoconvert ! ";
    text += GST_VIDEO_INFO_IS_INTERLACED(&info) ? "deinterlace fields=top ! " : "";
    if (info.width % 2 + info.height % 2 > 0) {
      text += "videocrop right=" + std::to_string(info.width % 2) +
              " bottom=" + std::to_string(info.height % 2) + " ! ";
    }
  }
  const char* memory = candidate.setup->memory;
  return text + "capsfilter name=full ! " + candidate.setup->scaler + " ! video/x-raw" +
         (memory != nullptr ? '(' + std::string(memory) + "),format=NV12" : ",format={I420,NV12}") +
         ",width=" + std::to_string(size.width) + ",height=" + std::to_string(size.height) + " ! " +
         candidate.factory + " name=encoder";
}

std::optional<video::Luma> luma_of(GstBuffer* buffer, const GstCaps* caps) {
  GstVideoInfo info;
  if (!is_in_system_memory(caps) || !gst_video_info_from_caps(&info, caps) ||
      (GST_VIDEO_INFO_FORMAT(&info) != GST_VIDEO_FORMAT_I420 &&
       GST_VIDEO_INFO_FORMAT(&info) != GST_VIDEO_FORMAT_NV12)) {
    return std::nullopt;
  }
  MappedFrame frame(buffer, info, GST_MAP_READ);
  return video::Luma::copy_of(static_cast<const std::uint8_t*>(frame.get()->data[0]),
                              frame.get()->info.stride[0], info.width, info.height);
}

}  // namespace

EncoderChain::EncoderChain(Element& owner, const EncoderCandidate& candidate, const GstCaps* input,
                           const GstCaps* output, const encode::Plan& plan, Listener listener)
    : owner_(owner),
      setup_(*candidate.setup),
      frame_duration_(plan.format.frame_duration),
      listener_(std::move(listener)) {
  assemble(describe_chain(candidate, input, plan.format.size));
  kind_ = find_encoder_kind(encoder_);
  require(kind_ != nullptr, "it has no property for the bit rate");
  setup_.apply(encoder_, plan);
  set_rate(plan);
  link(output);
  start(input);
}

std::vector<EncoderChain::Coded> EncoderChain::push(BufferPtr& picture, const encode::Plan& plan) {
  {
    const std::lock_guard lock(mutex_);
    feeder_ = std::this_thread::get_id();
  }
  if (!setup_.reopens_for_rate && is_change_due(plan)) {
    set_rate(plan);
  }
  if (plan.is_keyframe && next_number_ > 0) {
    ask_for_keyframe(tap_.get(), encoder_);
  }
  picture.reset(gst_buffer_make_writable(picture.release()));
  set_timing(picture.get(), {Time(next_number_++ * frame_duration_), {}, frame_duration_});
  const GstFlowReturn flow = gst_pad_push(feed_.get(), gst_buffer_ref(picture.get()));
  require(flow == GST_FLOW_OK, "it refuses a picture: " + std::string(gst_flow_get_name(flow)));
  const std::lock_guard lock(mutex_);
  return std::exchange(made_, {});
}

std::vector<EncoderChain::Coded> EncoderChain::drain() {
  constexpr Duration kPatience = std::chrono::seconds(1);  // for a device that has stopped
  gst_pad_push_event(feed_.get(), gst_event_new_eos());
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, kPatience, [this] { return has_ended_ || !error_.empty(); });
  return std::exchange(made_, {});
}

// It leaves the owner first, whose own change of state would otherwise wait for it.
void EncoderChain::Close::operator()(GstElement* bin) const {
  const ObjectPtr<GstElement> held(GST_ELEMENT(gst_object_ref(bin)));
  gst_bin_remove(GST_BIN(GST_OBJECT_PARENT(bin)), bin);
  gst_element_set_state(bin, GST_STATE_NULL);
}

void EncoderChain::assemble(const std::string& description) {
  udp::Failure failure;
  GstElement* bin = gst_parse_bin_from_description_full(description.c_str(), TRUE, nullptr,
                                                        GST_PARSE_FLAG_FATAL_ERRORS, failure.out());
  if (bin == nullptr) {
    throw EncoderFailure(failure.message());
  }
  gst_element_set_locked_state(bin, TRUE);
  gst_bin_add(GST_BIN(owner_.element()), bin);
  bin_.reset(bin);
  const ObjectPtr<GstBus> bus(gst_bus_new());
  gst_bus_set_sync_handler(bus.get(), on_message, this, nullptr);
  gst_element_set_bus(bin, bus.get());
  encoder_ = ObjectPtr<GstElement>(gst_bin_get_by_name(GST_BIN(bin), "encoder")).get();
  const ObjectPtr<GstElement> full(gst_bin_get_by_name(GST_BIN(bin), "full"));
  gst_pad_add_probe(ObjectPtr<GstPad>(gst_element_get_static_pad(full.get(), "src")).get(),
                    GST_PAD_PROBE_TYPE_BUFFER, on_raw, this, nullptr);
}

// The two pads have no element, so the owner's streaming thread alone drives the chain.
void EncoderChain::link(const GstCaps* output) {
  const CapsPtr own(
      gst_caps_from_string((std::string(gst_structure_get_name(gst_caps_get_structure(output, 0))) +
                            setup_.output_fields)
                               .c_str()));
  const CapsPtr caps(
      gst_caps_intersect_full(const_cast<GstCaps*>(output), own.get(), GST_CAPS_INTERSECT_FIRST));
  const ObjectPtr<GstPadTemplate> wanted(GST_PAD_TEMPLATE(
      gst_object_ref_sink(gst_pad_template_new("tap", GST_PAD_SINK, GST_PAD_ALWAYS, caps.get()))));
  tap_.reset(GST_PAD(gst_object_ref_sink(gst_pad_new_from_template(wanted.get(), "tap"))));
  feed_.reset(GST_PAD(gst_object_ref_sink(gst_pad_new("feed", GST_PAD_SRC))));
  gst_pad_set_chain_function(tap_.get(), on_output);
  gst_pad_set_event_function(tap_.get(), on_output_event);
  gst_pad_set_query_function(feed_.get(), on_feed_query);
  for (GstPad* pad : {feed_.get(), tap_.get()}) {
    gst_pad_set_element_private(pad, this);
    gst_pad_set_active(pad, TRUE);
  }
  const ObjectPtr<GstPad> first(gst_element_get_static_pad(bin_.get(), "sink"));
  const ObjectPtr<GstPad> last(gst_element_get_static_pad(bin_.get(), "src"));
  gst_pad_link_full(feed_.get(), first.get(), GST_PAD_LINK_CHECK_NOTHING);
  gst_pad_link_full(last.get(), tap_.get(), GST_PAD_LINK_CHECK_NOTHING);
}

void EncoderChain::start(const GstCaps* input) {
  require(gst_element_set_state(bin_.get(), GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE,
          "it does not start");
  // With the colours stated, which would otherwise be guessed anew from each size.
  GstVideoInfo info;
  gst_video_info_from_caps(&info, input);
  const CapsPtr caps(gst_caps_copy(input));
  const GlibPtr<gchar> colours(gst_video_colorimetry_to_string(&info.colorimetry));
  if (colours) {
    gst_caps_set_simple(caps.get(), "colorimetry", G_TYPE_STRING, colours.get(), nullptr);
  }
  if (info.fps_n == 0 || from_seconds(1 / (1.0 * info.fps_n / info.fps_d)) != frame_duration_) {
    gst_util_double_to_fraction(1 / to_seconds(frame_duration_), &info.fps_n, &info.fps_d);
  }
  gst_caps_set_simple(caps.get(), "framerate", GST_TYPE_FRACTION, info.fps_n, info.fps_d,
                      "pixel-aspect-ratio", GST_TYPE_FRACTION, info.par_n, info.par_d, nullptr);
  gst_pad_push_event(feed_.get(), gst_event_new_stream_start("triageenc"));
  gst_pad_push_event(feed_.get(), gst_event_new_caps(caps.get()));
  gst_pad_push_event(feed_.get(), make_time_segment().release());
}

bool EncoderChain::is_outdated_by(const encode::Plan& plan) const {
  // A keyframe costs more than a small rise would bring.
  constexpr double kLeastRise = 1.25;
  const bool is_worth_it = plan.kbit_per_second < kbit_per_second_ / 1.1 ||
                           plan.kbit_per_second > kLeastRise * kbit_per_second_;
  return setup_.reopens_for_rate && (plan.is_keyframe || (is_change_due(plan) && is_worth_it));
}

bool EncoderChain::is_change_due(const encode::Plan& plan) const {
  return kind_->is_change_due(kbit_per_second_, plan.kbit_per_second,
                              (next_number_ - rate_set_at_) * frame_duration_);
}

void EncoderChain::set_rate(const encode::Plan& plan) {
  kbit_per_second_ = plan.kbit_per_second;
  rate_set_at_ = next_number_;
  kind_->write_rate(encoder_, std::int64_t{kbit_per_second_} * kind_->units_per_kbit);
  setup_.follow_rate(encoder_, plan);
}

// A deinterlacer may move a picture on by one field.
std::int64_t EncoderChain::number_at(std::optional<Time> time) const {
  return (time.value_or(Time()).time_since_epoch() + frame_duration_ / 4) / frame_duration_;
}

void EncoderChain::require(bool has_worked, const std::string& otherwise) {
  const std::lock_guard lock(mutex_);
  if (!has_worked || !error_.empty()) {
    throw EncoderFailure(error_.empty() ? otherwise : error_);
  }
}

GstBusSyncReply EncoderChain::on_message(GstBus* /*bus*/, GstMessage* message, gpointer chain) {
  auto& self = *static_cast<EncoderChain*>(chain);
  MessagePtr owned(message);
  const GstMessageType type = GST_MESSAGE_TYPE(message);
  if (type == GST_MESSAGE_ERROR) {
    udp::Failure failure;
    gst_message_parse_error(message, failure.out(), nullptr);
    const std::lock_guard lock(self.mutex_);
    self.error_ = self.error_.empty() ? failure.message() : self.error_;
    self.changed_.notify_all();
  } else if (type == GST_MESSAGE_NEED_CONTEXT || type == GST_MESSAGE_HAVE_CONTEXT) {
    gst_element_post_message(self.owner_.element(), owned.release());
  }
  return GST_BUS_DROP;
}

// An encoder holds pictures back unless its source is live, and shares the source's device.
gboolean EncoderChain::on_feed_query(GstPad* pad, GstObject* parent, GstQuery* query) {
  switch (GST_QUERY_TYPE(query)) {
    case GST_QUERY_LATENCY:
      gst_query_set_latency(query, TRUE, 0, GST_CLOCK_TIME_NONE);
      return TRUE;
    case GST_QUERY_CONTEXT:
      return gst_pad_peer_query(chain_of(pad).owner_.sink_pad(), query);
    default:
      return gst_pad_query_default(pad, parent, query);
  }
}

GstPadProbeReturn EncoderChain::on_raw(GstPad* pad, GstPadProbeInfo* info, gpointer chain) {
  auto& self = *static_cast<EncoderChain*>(chain);
  GstBuffer* buffer = gst_pad_probe_info_get_buffer(info);
  self.owner_.guard([&] {
    const CapsPtr caps(gst_pad_get_current_caps(pad));
    if (const std::optional<video::Luma> luma = caps ? luma_of(buffer, caps.get()) : std::nullopt) {
      self.listener_.on_raw(self.number_at(timing_of(buffer).pts), *luma);
    }
  });
  return GST_PAD_PROBE_OK;
}

GstFlowReturn EncoderChain::on_output(GstPad* pad, GstObject* /*parent*/, GstBuffer* buffer) {
  EncoderChain& self = chain_of(pad);
  // Some encoders shift their timestamps, and their segment with them.
  Coded coded = {self.number_at(running_time(self.output_segment_, timing_of(buffer).pts)),
                 BufferPtr(buffer), CapsPtr(gst_pad_get_current_caps(pad)),
                 CapsPtr(gst_pad_get_current_caps(
                     ObjectPtr<GstPad>(gst_element_get_static_pad(self.encoder_, "sink")).get()))};
  self.owner_.guard([&] {
    std::unique_lock lock(self.mutex_);
    if (self.feeder_ == std::this_thread::get_id()) {
      self.made_.push_back(std::move(coded));
    } else {
      lock.unlock();
      self.listener_.on_coded(std::move(coded));
    }
  });
  return GST_FLOW_OK;
}

gboolean EncoderChain::on_output_event(GstPad* pad, GstObject* /*parent*/, GstEvent* event) {
  EncoderChain& self = chain_of(pad);
  const EventPtr owned(event);
  if (GST_EVENT_TYPE(event) == GST_EVENT_SEGMENT) {
    gst_event_copy_segment(event, &self.output_segment_);
  } else if (GST_EVENT_TYPE(event) == GST_EVENT_EOS) {
    const std::lock_guard lock(self.mutex_);
    self.has_ended_ = true;
    self.changed_.notify_all();
  }
  return TRUE;
}

}  // namespace triage::gst
