#include "tools/bridge/containers/picture_joiner.hpp"

namespace triage::bridge {

PictureJoiner::PictureJoiner(AVCodecID codec)
    : id_(codec), codec_(video::own(avcodec_alloc_context3(nullptr))) {
  codec_->codec_id = codec;
  codec_->codec_type = AVMEDIA_TYPE_VIDEO;
}

void PictureJoiner::add(const AVPacket& piece) {
  if (!parser_) {
    parser_.reset(av_parser_init(id_));
  }
  pause_.note_video();
  std::int64_t pts = piece.pts;
  for (ByteView rest(piece.data, piece.size); parser_ && !rest.empty();) {
    rest = rest.subspan(parse(rest, std::exchange(pts, AV_NOPTS_VALUE)));
  }
}

void PictureJoiner::note_other(Time now) {
  pause_.note_other(now);
  if (pause_.has_paused()) {
    flush();
  }
}

void PictureJoiner::flush() {
  if (parser_) {
    parse({}, AV_NOPTS_VALUE);
  }
  parser_.reset();
  pause_.note_flushed();
}

std::optional<PictureJoiner::Picture> PictureJoiner::take() {
  if (pictures_.empty()) {
    return std::nullopt;
  }
  Picture picture = std::move(pictures_.front());
  pictures_.pop_front();
  return picture;
}

int PictureJoiner::parse(ByteView bytes, std::int64_t pts) {
  std::uint8_t* whole = nullptr;
  int size = 0;
  const int taken = av_parser_parse2(parser_.get(), codec_.get(), &whole, &size, bytes.data(),
                                     static_cast<int>(bytes.size()), pts, pts, 0);
  if (size > 0) {
    pictures_.push_back({to_bytes(ByteView(whole, size)), parser_->pts});
  }
  return taken;
}

}  // namespace triage::bridge
