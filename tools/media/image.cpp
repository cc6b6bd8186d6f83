#include "tools/media/image.hpp"

#include <stdexcept>

#include "tools/media/scaler.hpp"

namespace triage::media {

Bytes encode_image(const AVFrame& frame, ImageFormat format, int widest) {
  const bool is_png = format == ImageFormat::kPng;
  const int width = std::min(frame.width, widest);
  const PictureFormat shape = {width, std::max(1, frame.height * width / frame.width),
                               is_png ? AV_PIX_FMT_RGB24 : AV_PIX_FMT_YUVJ420P};
  const video::FramePtr picture = Scaler().convert(frame, shape);
  picture->quality = 3 * FF_QP2LAMBDA;  // of JPEG's 1 to 31: fine, so as not to hide damage

  const AVCodec* codec = avcodec_find_encoder(is_png ? AV_CODEC_ID_PNG : AV_CODEC_ID_MJPEG);
  const video::CodecPtr context = video::own(avcodec_alloc_context3(codec));
  context->width = shape.width;
  context->height = shape.height;
  context->pix_fmt = shape.pixels;
  context->time_base = {1, 1};
  context->flags |= AV_CODEC_FLAG_QSCALE;
  const video::PacketPtr packet = video::own(av_packet_alloc());
  if (avcodec_open2(context.get(), codec, nullptr) < 0 ||
      avcodec_send_frame(context.get(), picture.get()) < 0 ||
      avcodec_receive_packet(context.get(), packet.get()) < 0) {
    throw std::runtime_error(std::string("this libavcodec cannot write ") +
                             (is_png ? "PNG" : "JPEG"));
  }
  return to_bytes(ByteView(packet->data, packet->size));
}

}  // namespace triage::media
