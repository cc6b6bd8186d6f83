#include "core/video/decode/decoder.hpp"

#include <stdexcept>

#include "core/video/h264/sps.hpp"

namespace triage::video {

Decoder::Decoder(const DecoderOptions& options) {
  const AVCodec* codec = avcodec_find_decoder_by_name("h264");
  if (codec == nullptr) {
    throw std::runtime_error(
        "this libavcodec has no H.264 decoder: install one that has, or set method=header");
  }
  context_ = own(avcodec_alloc_context3(codec));
  context_->thread_count = options.threads;
  context_->thread_type = FF_THREAD_SLICE | (options.has_frame_threads ? FF_THREAD_FRAME : 0);
  context_->max_pixels = std::int64_t{h264::kMostMacroblocks} * 256;
  context_->flags |= AV_CODEC_FLAG_OUTPUT_CORRUPT;
  context_->skip_loop_filter = options.deblocks_disposable ? AVDISCARD_DEFAULT : AVDISCARD_NONREF;
  context_->export_side_data = options.exports_motion ? AV_CODEC_EXPORT_DATA_MVS : 0;
  context_->log_level_offset = options.logs_errors ? 0 : AV_LOG_TRACE;
  if (options.assumes_deepest_order) {
    context_->strict_std_compliance = FF_COMPLIANCE_STRICT;
  }
  context_->opaque = this;
  if (!options.has_frame_threads) {
    context_->get_buffer2 = allocate;
  }
  if (const int code = avcodec_open2(context_.get(), codec, nullptr); code < 0) {
    throw std::runtime_error("libavcodec's H.264 decoder does not start: " + error_text(code));
  }
}

std::vector<FramePtr> Decoder::decode(const h264::AccessUnit& unit, std::int64_t tag,
                                      Effort effort) {
  Bytes stream = h264::to_annex_b(unit);
  if (stream.empty()) {
    return {};
  }
  const PacketPtr packet = own(av_packet_alloc());
  packet->data = stream.data();
  packet->size = static_cast<int>(stream.size());
  packet->pts = tag;
  const AVDiscard deblocking = context_->skip_loop_filter;
  const int concealment = context_->error_concealment;
  context_->skip_loop_filter = effort == Effort::kNoPixels ? AVDISCARD_ALL : deblocking;
  context_->error_concealment = effort == Effort::kFull ? concealment : 0;
  // A unit that cannot be decoded gives no frame, and the stream goes on.
  avcodec_send_packet(context_.get(), packet.get());
  std::vector<FramePtr> frames = receive_all();
  context_->skip_loop_filter = deblocking;
  context_->error_concealment = concealment;
  return frames;
}

std::vector<FramePtr> Decoder::drain() {
  avcodec_send_packet(context_.get(), nullptr);
  std::vector<FramePtr> frames = receive_all();
  avcodec_flush_buffers(context_.get());
  latest_.reset();
  return frames;
}

int Decoder::allocate(AVCodecContext* context, AVFrame* frame, int flags) {
  const int code = avcodec_default_get_buffer2(context, frame, flags);
  static_cast<Decoder*>(context->opaque)->latest_.reset(code < 0 ? nullptr : av_frame_clone(frame));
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
