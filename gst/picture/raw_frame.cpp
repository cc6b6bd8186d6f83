#include "gst/picture/raw_frame.hpp"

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

bool is_top_field_first(const AVFrame& decoded) {
#ifdef AV_FRAME_FLAG_TOP_FIELD_FIRST
  return (decoded.flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) != 0;
#else
  return decoded.top_field_first != 0;
#endif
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

MappedFrame::MappedFrame(GstBuffer* buffer, const GstVideoInfo& info, GstMapFlags flags) {
  if (!gst_video_frame_map(&frame_, &info, buffer, flags)) {
    throw std::runtime_error(
        "a raw picture's memory cannot be reached, or is less than its caps say");
  }
}

GstVideoFormat raw_format_of(const AVFrame& decoded) {
  const auto format = static_cast<AVPixelFormat>(decoded.format);
  const auto* found = std::ranges::find(kRawFormats, format, &FormatPair::first);
  if (found == kRawFormats.end()) {
    throw std::runtime_error(std::string("GStreamer has no format for samples of ") +
                             av_get_pix_fmt_name(format) + ": encode with 8, 10 or 12 bits");
  }
  return found->second;
}

bool is_interlaced(const AVFrame& decoded) {
#ifdef AV_FRAME_FLAG_INTERLACED
  return (decoded.flags & AV_FRAME_FLAG_INTERLACED) != 0;
#else
  return decoded.interlaced_frame != 0;
#endif
}

void describe_samples(const AVFrame& decoded, const GstStructure* caps, GstVideoInfo& info) {
  const auto is_stated = [caps](const char* field) {
    return caps != nullptr && gst_structure_has_field(caps, field);
  };
  if (!is_stated("pixel-aspect-ratio") && decoded.sample_aspect_ratio.num > 0 &&
      decoded.sample_aspect_ratio.den > 0) {
    info.par_n = decoded.sample_aspect_ratio.num;
    info.par_d = decoded.sample_aspect_ratio.den;
  }
  if (is_stated("colorimetry")) {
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
  } else if (decoded.color_range == AVCOL_RANGE_MPEG) {
    colours.range = GST_VIDEO_COLOR_RANGE_16_235;
  }
}

BufferPtr wrap_frame(const AVFrame& decoded, const GstVideoInfo& info) {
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

void copy_frame(const AVFrame& decoded, const GstVideoInfo& info, GstBuffer* buffer) {
  MappedFrame mapped(buffer, info, GST_MAP_WRITE);
  const GstVideoFrame& target = *mapped.get();
  for (guint plane = 0; plane < GST_VIDEO_INFO_N_PLANES(&info); ++plane) {
    av_image_copy_plane(static_cast<std::uint8_t*>(GST_VIDEO_FRAME_PLANE_DATA(&target, plane)),
                        GST_VIDEO_FRAME_PLANE_STRIDE(&target, plane), decoded.data[plane],
                        decoded.linesize[plane], row_bytes_of(info, plane), rows_of(info, plane));
  }
}

void flag_fields(const AVFrame& decoded, const GstVideoInfo& info, GstBuffer* buffer) {
  if (GST_VIDEO_INFO_IS_INTERLACED(&info) && is_interlaced(decoded)) {
    GST_BUFFER_FLAG_SET(buffer, GST_VIDEO_BUFFER_FLAG_INTERLACED);
    GST_BUFFER_FLAG_SET(buffer, is_top_field_first(decoded) ? GST_VIDEO_BUFFER_FLAG_TFF : 0);
  }
}

void add_captions(const AVFrame& decoded, GstBuffer* buffer) {
  const AVFrameSideData* captions = av_frame_get_side_data(&decoded, AV_FRAME_DATA_A53_CC);
  if (captions != nullptr && captions->size > 0 &&
      gst_buffer_get_meta(buffer, GST_VIDEO_CAPTION_META_API_TYPE) == nullptr) {
    gst_buffer_add_video_caption_meta(buffer, GST_VIDEO_CAPTION_TYPE_CEA708_RAW, captions->data,
                                      captions->size);
  }
}

}  // namespace triage::gst
