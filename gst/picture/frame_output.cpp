#include "gst/picture/frame_output.hpp"

#include "core/video/nal/sequence_format.hpp"
#include "gst/picture/raw_frame.hpp"

namespace triage::gst {

void FrameOutput::set_input(GstVideoCodecState* state) {
  input_.reset(state == nullptr ? nullptr : gst_video_codec_state_ref(state));
  output_.reset();
  source_size_ = state == nullptr ? std::nullopt : source_size_;
}

void FrameOutput::note_allocation(GstQuery* query) {
  has_video_meta_ =
      gst_query_find_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr) != FALSE;
  GstBufferPool* chosen = nullptr;
  gst_query_parse_nth_allocation_pool(query, 0, &chosen, nullptr, nullptr, nullptr);
  const ObjectPtr<GstBufferPool> pool(chosen);
  has_special_pool_ = G_OBJECT_TYPE(chosen) != GST_TYPE_VIDEO_BUFFER_POOL;
  if (has_video_meta_) {
    GstStructure* config = gst_buffer_pool_get_config(chosen);
    gst_buffer_pool_config_add_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
    gst_buffer_pool_set_config(chosen, config);
  }
}

GstFlowReturn FrameOutput::fill(GstVideoCodecFrame& frame, const AVFrame& decoded) {
  GstPad* pad = GST_VIDEO_DECODER_SRC_PAD(decoder_);
  if ((!fits(decoded) || gst_pad_needs_reconfigure(pad)) && !negotiate(decoded)) {
    return GST_PAD_IS_FLUSHING(pad) ? GST_FLOW_FLUSHING : GST_FLOW_NOT_NEGOTIATED;
  }
  if (has_video_meta_ && !has_special_pool_ && !scaler_) {
    frame.output_buffer = wrap_frame(decoded, output_->info).release();
  } else if (const GstFlowReturn flow = gst_video_decoder_allocate_output_frame(decoder_, &frame);
             flow != GST_FLOW_OK) {
    return flow;
  } else {
    copy(decoded, frame.output_buffer);
  }
  flag_fields(decoded, output_->info, frame.output_buffer);
  return GST_FLOW_OK;
}

GstFlowReturn FrameOutput::push_extra(const AVFrame& decoded, Time pts, Duration duration) {
  GstPad* pad = GST_VIDEO_DECODER_SRC_PAD(decoder_);
  if (!fits(decoded) || !EventPtr(gst_pad_get_sticky_event(pad, GST_EVENT_SEGMENT, 0))) {
    return GST_FLOW_OK;
  }
  BufferPtr buffer(gst_video_decoder_allocate_output_buffer(decoder_));
  if (!buffer) {
    return GST_FLOW_OK;
  }
  copy(decoded, buffer.get());
  flag_fields(decoded, output_->info, buffer.get());
  set_timing(buffer.get(), {.pts = pts, .duration = duration});
  return gst_pad_push(pad, buffer.release());
}

// A stream may ask for no more than triageenc would, since each pixel costs time and memory.
PictureSize FrameOutput::shown_size(const AVFrame& decoded) const {
  constexpr int kMostScaled = 5;
  const PictureSize own = {decoded.width, decoded.height};
  const PictureSize wanted = source_size_.value_or(own);
  const auto is_near = [](int side, int from) { return side > from && side / kMostScaled < from; };
  return is_near(wanted.width, own.width) && is_near(wanted.height, own.height) &&
                 wanted.area() <= 256.0 * video::kMostMacroblocks && !is_interlaced(decoded)
             ? wanted
             : own;
}

// Once a stream has had an interlaced frame, its caps stay mixed.
bool FrameOutput::fits(const AVFrame& decoded) const {
  return output_ && GST_VIDEO_INFO_FORMAT(&output_->info) == raw_format_of(decoded) &&
         decoded_.width == decoded.width && decoded_.height == decoded.height &&
         PictureSize{output_->info.width, output_->info.height} == shown_size(decoded) &&
         (!is_interlaced(decoded) || GST_VIDEO_INFO_IS_INTERLACED(&output_->info));
}

bool FrameOutput::negotiate(const AVFrame& decoded) {
  if (!fits(decoded)) {
    const PictureSize size = shown_size(decoded);
    output_.reset(gst_video_decoder_set_output_state(decoder_, raw_format_of(decoded), size.width,
                                                     size.height, input_.get()));
    output_->info.interlace_mode = is_interlaced(decoded) ? GST_VIDEO_INTERLACE_MODE_MIXED
                                                          : GST_VIDEO_INTERLACE_MODE_PROGRESSIVE;
    describe_samples(decoded, gst_caps_get_structure(input_->caps, 0), output_->info);
    prepare_scaler(decoded);
  }
  return gst_video_decoder_negotiate(decoder_) != FALSE;
}

void FrameOutput::prepare_scaler(const AVFrame& decoded) {
  GstVideoInfo& shown = output_->info;
  gst_video_info_set_format(&decoded_, raw_format_of(decoded), decoded.width, decoded.height);
  decoded_.fps_n = shown.fps_n;
  decoded_.fps_d = shown.fps_d;
  decoded_.colorimetry = shown.colorimetry;
  decoded_.chroma_site = shown.chroma_site;
  scaler_.reset();
  if (shown.width == decoded.width) {
    return;
  }
  // The sender has made up for its rounded size by the shape of its pixels.
  gst_util_fraction_multiply(shown.par_n, shown.par_d, decoded.width * shown.height,
                             shown.width * decoded.height, &shown.par_n, &shown.par_d);
  scaler_.reset(
      gst_video_converter_new(&decoded_, &shown,
                              gst_structure_new("options", GST_VIDEO_CONVERTER_OPT_RESAMPLER_METHOD,
                                                GST_TYPE_VIDEO_RESAMPLER_METHOD,
                                                GST_VIDEO_RESAMPLER_METHOD_LANCZOS, nullptr)));
}

void FrameOutput::copy(const AVFrame& decoded, GstBuffer* buffer) const {
  if (!scaler_) {
    copy_frame(decoded, output_->info, buffer);
    return;
  }
  const BufferPtr small = wrap_frame(decoded, decoded_);
  gst_video_converter_frame(scaler_.get(), MappedFrame(small.get(), decoded_, GST_MAP_READ).get(),
                            MappedFrame(buffer, output_->info, GST_MAP_WRITE).get());
}

}  // namespace triage::gst
