#include "core/video/decode/decoder.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#include "core/video/nal/sequence_format.hpp"

extern "C" {
#include <libavutil/pixdesc.h>
}

namespace triage::video {
namespace {

// As wide as the narrowest block, and like no row of a real one.
constexpr std::array<std::uint8_t, 8> kMark = {0x07, 0xf3, 0x2d, 0x9b, 0xfe, 0x01, 0x5c, 0xd2};

const AVCodec* find_decoder(Codec codec) {
  return avcodec_find_decoder_by_name(codec == Codec::kH264 ? "h264" : "hevc");
}

std::uint8_t* luma_at(const AVFrame& frame, std::ptrdiff_t x, std::ptrdiff_t y) {
  const int step = av_pix_fmt_desc_get(static_cast<AVPixelFormat>(frame.format))->comp[0].step;
  return frame.data[0] + y * frame.linesize[0] + x * step;
}

void mark_macroblocks(const AVFrame& frame) {
  for (int y = 0; y < frame.height; y += kMacroblockSide) {
    for (int x = 0; x < frame.width; x += kMacroblockSide) {
      std::ranges::copy(kMark, luma_at(frame, x, y));
    }
  }
}

}  // namespace

bool can_decode(Codec codec) {
  return find_decoder(codec) != nullptr;
}

bool bears_mark(const AVFrame& frame, int x, int y) {
  return std::equal(kMark.begin(), kMark.end(), luma_at(frame, x, y));
}

std::vector<FramePtr> Decoder::decode(const AccessUnit& unit, std::int64_t tag, Effort effort) {
  Bytes stream = to_annex_b(unit);
  if (stream.empty()) {
    return {};
  }
  std::vector<FramePtr> frames;
  if (!context_ || unit.codec != codec_) {
    frames = drain();
    open(unit.codec);
  }
  prepare(effort);
  const PacketPtr packet = own(av_packet_alloc());
  packet->data = stream.data();
  packet->size = static_cast<int>(stream.size());
  packet->pts = tag;
  // A unit that cannot be decoded gives no frame, and the stream goes on.
  avcodec_send_packet(context_.get(), packet.get());
  std::ranges::move(receive_all(), std::back_inserter(frames));
  return frames;
}

std::vector<FramePtr> Decoder::drain() {
  if (!context_) {
    return {};
  }
  avcodec_send_packet(context_.get(), nullptr);
  std::vector<FramePtr> frames = receive_all();
  avcodec_flush_buffers(context_.get());
  latest_.reset();
  return frames;
}

void Decoder::open(Codec codec) {
  const std::string title = title_of(codec);
  const AVCodec* decoder = find_decoder(codec);
  if (decoder == nullptr) {
    throw std::runtime_error("this libavcodec has no " + title +
                             " decoder: install one that has, or set method=header");
  }
  CodecPtr context = own(avcodec_alloc_context3(decoder));
  context->thread_count = options_.threads;
  context->thread_type = FF_THREAD_SLICE | (options_.has_frame_threads ? FF_THREAD_FRAME : 0);
  context->max_pixels = std::int64_t{kMostMacroblocks} * 256;
  context->flags |= AV_CODEC_FLAG_OUTPUT_CORRUPT;
  context->export_side_data = options_.exports_motion ? AV_CODEC_EXPORT_DATA_MVS : 0;
  context->log_level_offset = options_.logs_errors ? 0 : AV_LOG_TRACE;
  if (options_.assumes_deepest_order) {
    context->strict_std_compliance = FF_COMPLIANCE_STRICT;
  }
  context->opaque = this;
  if (!options_.has_frame_threads) {
    context->get_buffer2 = allocate;
  }
  if (const int code = avcodec_open2(context.get(), decoder, nullptr); code < 0) {
    throw std::runtime_error("libavcodec's " + title +
                             " decoder does not start: " + error_text(code));
  }
  context_ = std::move(context);
  codec_ = codec;
}

void Decoder::prepare(Effort effort) {
  const AVDiscard deblocking = options_.deblocks_disposable ? AVDISCARD_DEFAULT : AVDISCARD_NONREF;
  context_->skip_loop_filter = effort == Effort::kNoPixels ? AVDISCARD_ALL : deblocking;
  context_->error_concealment = effort == Effort::kFull ? FF_EC_GUESS_MVS | FF_EC_DEBLOCK : 0;
  context_->export_side_data = options_.exports_motion ? AV_CODEC_EXPORT_DATA_MVS : 0;
  context_->skip_frame = skips_disposable_ ? AVDISCARD_NONREF : AVDISCARD_DEFAULT;
  if (known_depth_) {
    context_->has_b_frames = *std::exchange(known_depth_, std::nullopt);
  }
  has_started_frame_ = false;
}

int Decoder::allocate(AVCodecContext* context, AVFrame* frame, int flags) {
  auto& self = *static_cast<Decoder*>(context->opaque);
  const int code = avcodec_default_get_buffer2(context, frame, flags);
  // Frames that stand in for missing references come before the picture's own in H.264, and after
  // it in H.265.
  if (std::exchange(self.has_started_frame_, true) && self.codec_ == Codec::kH265) {
    return code;
  }
  if (code >= 0 && self.options_.marks_frames) {
    mark_macroblocks(*frame);
  }
  self.latest_.reset(code < 0 ? nullptr : av_frame_clone(frame));
  return code;
}

std::vector<FramePtr> Decoder::receive_all() {
  std::vector<FramePtr> frames;
  for (FramePtr frame = own(av_frame_alloc());
       avcodec_receive_frame(context_.get(), frame.get()) >= 0; frame = own(av_frame_alloc())) {
    frames.push_back(std::move(frame));
  }
  return frames;
}

}  // namespace triage::video
