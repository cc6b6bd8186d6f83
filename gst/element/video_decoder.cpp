#include "gst/element/video_decoder.hpp"

namespace triage::gst {
namespace {

VideoDecoder& decoder_of(GstVideoDecoder* instance) {
  return static_cast<VideoDecoder&>(component_of(instance));
}

const GstVideoDecoderClass& decoder_base() {
  return *GST_VIDEO_DECODER_CLASS(g_type_class_peek(GST_TYPE_VIDEO_DECODER));
}

// `failure` is the result where the method throws, or the element has failed before.
template <typename Result, typename Call>
Result guarded(GstVideoDecoder* instance, Result failure, Call call) {
  Result result = failure;
  decoder_of(instance).guard([&] { result = call(decoder_of(instance)); });
  return result;
}

GstFlowReturn on_frame(GstVideoDecoder* instance, GstVideoCodecFrame* frame) {
  CodecFramePtr owned(frame);
  return guarded(instance, GST_FLOW_ERROR,
                 [&](VideoDecoder& self) { return self.handle_frame(std::move(owned)); });
}

GstFlowReturn on_drain(GstVideoDecoder* instance) {
  return guarded(instance, GST_FLOW_ERROR, [](VideoDecoder& self) { return self.drain(); });
}

gboolean on_format(GstVideoDecoder* instance, GstVideoCodecState* state) {
  return decoder_of(instance).guard([&] { decoder_of(instance).set_format(state); }) ? TRUE : FALSE;
}

gboolean on_flush(GstVideoDecoder* instance) {
  return decoder_of(instance).guard([&] { decoder_of(instance).flush(); }) ? TRUE : FALSE;
}

gboolean on_allocation(GstVideoDecoder* instance, GstQuery* query) {
  const bool is_decided =
      decoder_base().decide_allocation(instance, query) != FALSE &&
      decoder_of(instance).guard([&] { decoder_of(instance).note_allocation(query); });
  return is_decided ? TRUE : FALSE;
}

template <auto kTake, auto kBaseMethod>
gboolean on_decoder_event(GstVideoDecoder* instance, GstEvent* event) {
  EventPtr owned(event);
  return guarded(instance, false, [&](VideoDecoder& self) { return (self.*kTake)(event); })
             ? TRUE
             : (decoder_base().*kBaseMethod)(instance, owned.release());
}

gboolean on_sink_query(GstVideoDecoder* instance, GstQuery* query) {
  return guarded(instance, false, [&](VideoDecoder& self) { return self.take_sink_query(query); })
             ? TRUE
             : decoder_base().sink_query(instance, query);
}

void init_decoder_class(GstElementClass* element_class) {
  GstVideoDecoderClass& methods = *GST_VIDEO_DECODER_CLASS(element_class);
  methods.set_format = on_format;
  methods.handle_frame = on_frame;
  methods.drain = methods.finish = on_drain;
  methods.flush = on_flush;
  methods.decide_allocation = on_allocation;
  methods.sink_event =
      on_decoder_event<&VideoDecoder::take_sink_event, &GstVideoDecoderClass::sink_event>;
  methods.src_event =
      on_decoder_event<&VideoDecoder::take_src_event, &GstVideoDecoderClass::src_event>;
  methods.sink_query = on_sink_query;
}

}  // namespace

const ElementBase VideoDecoder::kBase = {gst_video_decoder_get_type, init_decoder_class};

VideoDecoder::VideoDecoder(GstElement* element) : Component(element) {
  gst_video_decoder_set_packetized(decoder(), TRUE);
  gst_video_decoder_set_needs_format(decoder(), TRUE);
  gst_video_decoder_set_use_default_pad_acceptcaps(decoder(), TRUE);
  GST_PAD_SET_ACCEPT_TEMPLATE(GST_VIDEO_DECODER_SINK_PAD(decoder()));
}

}  // namespace triage::gst
