#include "gst/picture/frame_output.hpp"

#include <gst/video/video.h>

#include <algorithm>
#include <array>

extern "C" {
#include <libavutil/imgutils.h>
#include <libavutil/pixdesc.h>
}

namespace triage::gst {
namespace {

using FormatPair = std::pair<AVPixelFormat, GstVideoFormat>;
constexpr auto kRawFormats = std::to_array<FormatPair>({
    {AV_PIX_FMT_YUV420P, GST_VIDEO_FORMAT_I420},
    {AV_PIX_FMT_YUVJ420P, GST_VIDEO_FORMAT_I420},
    {AV_PIX_FMT_YUV422P, GST_VIDEO_FORMAT_Y42B},
    {AV_PIX_FMT_YUVJ422P, GST_VIDEO_FORMAT_Y42B},
    {AV_PIX_FMT_YUV444P, GST_VIDEO_FORMAT_Y444},
    {AV_PIX_FMT_YUVJ444P, GST_VIDEO_FORMAT_Y444},
    {AV_PIX_FMT_GBRP, GST_VIDEO_FORMAT_GBR},
    {AV_PIX_FMT_GRAY8, GST_VIDEO_FORMAT_GRAY8},
    {AV_PIX_FMT_YUV420P10LE, GST_VIDEO_FORMAT_I420_10LE},
    {AV_PIX_FMT_YUV422P10LE, GST_VIDEO_FORMAT_I422_10LE},
    {AV_PIX_FMT_YUV444P10LE, GST_VIDEO_FORMAT_Y444_10LE},
    {AV_PIX_FMT_GBRP10LE, GST_VIDEO_FORMAT_GBR_10LE},
    {AV_PIX_FMT_YUV420P12LE, GST_VIDEO_FORMAT_I420_12LE},
    {AV_PIX_FMT_YUV422P12LE, GST_VIDEO_FORMAT_I422_12LE},
    {AV_PIX_FMT_YUV444P12LE, GST_VIDEO_FORMAT_Y444_12LE},
    {AV_PIX_FMT_GBRP12LE, GST_VIDEO_FORMAT_GBR_12LE},
});

GstVideoFormat raw_format_of(const AVFrame& decoded) {
  const auto format = static_cast<AVPixelFormat>(decoded.format);
  const auto* found = std::ranges::find(kRawFormats, format, &FormatPair::first);
  if (found == kRawFormats.end()) {
    throw std::runtime_error(std::string("GStreamer has no format for samples of ") +
                             av_get_pix_fmt_name(format) + ": encode with 8, 10 or 12 bits");
  }
  return found->second;
}

#ifdef AV_FRAME_FLAG_INTERLACED
bool is_interlaced(const AVFrame& decoded) {
  return (decoded.flags & AV_FRAME_FLAG_INTERLACED) != 0;
}
bool is_top_field_first(const AVFrame& decoded) {
  return (decoded.flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) != 0;
}
#else
bool is_interlaced(const AVFrame& decoded) {
  return decoded.interlaced_frame != 0;
}
bool is_top_field_first(const AVFrame& decoded) {
  return decoded.top_field_first != 0;
}
#endif

// What the stream says of itself counts where the caps say nothing, as behind a depayloader.
void describe_samples(const AVFrame& decoded, const GstStructure* caps, GstVideoInfo& info) {
  if (!gst_structure_has_field(caps, "pixel-aspect-ratio") && decoded.sample_aspect_ratio.num > 0 &&
      decoded.sample_aspect_ratio.den > 0) {
    info.par_n = decoded.sample_aspect_ratio.num;
    info.par_d = decoded.sample_aspect_ratio.den;
  }
  if (gst_structure_has_field(caps, "colorimetry")) {
    return;
  }
  GstVideoColorimetry& colours = info.colorimetry;
  if (decoded.colorspace != AVCOL_SPC_UNSPECIFIED) {
    colours.matrix = gst_video_color_matrix_from_iso(decoded.colorspace);
  }
  if (decoded.color_trc != AVCOL_TRC_UNSPECIFIED) {
    colours.transfer = gst_video_transfer_function_from_iso(decoded.color_trc);
  }
  if (decoded.color_primaries != AVCOL_PRI_UNSPECIFIED) {
    colours.primaries = gst_video_color_primaries_from_iso(decoded.color_primaries);
  }
  if (decoded.color_range == AVCOL_RANGE_JPEG) {
    colours.range = GST_VIDEO_COLOR_RANGE_0_255;
  }
}

// Every plane of these formats holds one component, though not in the components' order for GBR.
// All three planes are of one size there.
int rows_of(const GstVideoInfo& info, guint plane) {
  return GST_VIDEO_INFO_COMP_HEIGHT(&info, plane);
}

int row_bytes_of(const GstVideoInfo& info, guint plane) {
  return GST_VIDEO_INFO_COMP_WIDTH(&info, plane) * GST_VIDEO_INFO_COMP_PSTRIDE(&info, plane);
}

}  // namespace

void FrameOutput::set_input(GstVideoCodecState* state) {
  input_.reset(state == nullptr ? nullptr : gst_video_codec_state_ref(state));
  output_.reset();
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
  if (has_video_meta_ && !has_special_pool_) {
    frame.output_buffer = wrap(decoded).release();
  } else if (const GstFlowReturn flow = gst_video_decoder_allocate_output_frame(decoder_, &frame);
             flow != GST_FLOW_OK) {
    return flow;
  } else {
    copy(decoded, frame.output_buffer);
  }
  flag(decoded, frame.output_buffer);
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
  flag(decoded, buffer.get());
  set_timing(buffer.get(), {.pts = pts, .duration = duration});
  return gst_pad_push(pad, buffer.release());
}

// Once a stream has had an interlaced frame, its caps stay mixed.
bool FrameOutput::fits(const AVFrame& decoded) const {
  return output_ && GST_VIDEO_INFO_FORMAT(&output_->info) == raw_format_of(decoded) &&
         output_->info.width == decoded.width && output_->info.height == decoded.height &&
         (!is_interlaced(decoded) || GST_VIDEO_INFO_IS_INTERLACED(&output_->info));
}

bool FrameOutput::negotiate(const AVFrame& decoded) {
  if (!fits(decoded)) {
    output_.reset(gst_video_decoder_set_output_state(decoder_, raw_format_of(decoded),
                                                     decoded.width, decoded.height, input_.get()));
    output_->info.interlace_mode = is_interlaced(decoded) ? GST_VIDEO_INTERLACE_MODE_MIXED
                                                          : GST_VIDEO_INTERLACE_MODE_PROGRESSIVE;
    describe_samples(decoded, gst_caps_get_structure(input_->caps, 0), output_->info);
  }
  return gst_video_decoder_negotiate(decoder_) != FALSE;
}

// The decoder still predicts from the frame, so whoever wants to write to it gets a copy.
BufferPtr FrameOutput::wrap(const AVFrame& decoded) const {
  const GstVideoInfo& info = output_->info;
  BufferPtr buffer(gst_buffer_new());
  std::array<gsize, GST_VIDEO_MAX_PLANES> offsets{};
  std::array<gint, GST_VIDEO_MAX_PLANES> strides{};
  for (guint plane = 0; plane < GST_VIDEO_INFO_N_PLANES(&info); ++plane) {
    offsets.at(plane) = gst_buffer_get_size(buffer.get());
    strides.at(plane) = decoded.linesize[plane];
    const AVBufferRef* memory =
        av_frame_get_plane_buffer(const_cast<AVFrame*>(&decoded), static_cast<int>(plane));
    const auto skipped = static_cast<gsize>(decoded.data[plane] - memory->data);
    const gsize size = std::min(static_cast<gsize>(strides.at(plane)) * rows_of(info, plane),
                                static_cast<gsize>(memory->size) - skipped);
    gst_buffer_append_memory(
        buffer.get(), gst_memory_new_wrapped(
                          GST_MEMORY_FLAG_READONLY, decoded.data[plane], size, 0, size,
                          video::own(av_frame_clone(&decoded)).release(),
                          [](gpointer frame) { video::AvFree()(static_cast<AVFrame*>(frame)); }));
  }
  gst_buffer_add_video_meta_full(buffer.get(), GST_VIDEO_FRAME_FLAG_NONE,
                                 GST_VIDEO_INFO_FORMAT(&info), info.width, info.height,
                                 GST_VIDEO_INFO_N_PLANES(&info), offsets.data(), strides.data());
  return buffer;
}

void FrameOutput::copy(const AVFrame& decoded, GstBuffer* buffer) const {
  const GstVideoInfo& info = output_->info;
  GstVideoFrame target;
  if (!gst_video_frame_map(&target, &info, buffer, GST_MAP_WRITE)) {
    throw std::runtime_error("a buffer from downstream's pool cannot be written to");
  }
  for (guint plane = 0; plane < GST_VIDEO_INFO_N_PLANES(&info); ++plane) {
    av_image_copy_plane(static_cast<std::uint8_t*>(GST_VIDEO_FRAME_PLANE_DATA(&target, plane)),
                        GST_VIDEO_FRAME_PLANE_STRIDE(&target, plane), decoded.data[plane],
                        decoded.linesize[plane], row_bytes_of(info, plane), rows_of(info, plane));
  }
  gst_video_frame_unmap(&target);
}

void FrameOutput::flag(const AVFrame& decoded, GstBuffer* buffer) const {
  if (GST_VIDEO_INFO_IS_INTERLACED(&output_->info) && is_interlaced(decoded)) {
    GST_BUFFER_FLAG_SET(buffer, GST_VIDEO_BUFFER_FLAG_INTERLACED);
    GST_BUFFER_FLAG_SET(buffer, is_top_field_first(decoded) ? GST_VIDEO_BUFFER_FLAG_TFF : 0);
  }
}

}  // namespace triage::gst
