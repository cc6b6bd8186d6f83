#include "tools/simulate/live_encoder.hpp"

#include "core/base/setting_error.hpp"
#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {
namespace {

// A run falls behind the playback by what its encoder holds, and the playback waits for 16
// pictures, which the decoder needs some of.
constexpr std::int64_t kMostHeldPictures = 8;

}  // namespace

LiveEncoder::LiveEncoder(const media::EncoderSettings& settings, importance::Method method)
    : encoder_(settings), method_(method), estimator_(make_estimator(method, {})) {}

std::vector<CodedPicture> LiveEncoder::encode(const AVFrame& frame) {
  std::vector<video::TimedUnit> units = in_codec([&] { return encoder_.encode(frame); });
  held_pictures_ += 1 - std::ssize(units);
  if (held_pictures_ > kMostHeldPictures) {
    throw SettingError("with these --x264 options the live encoder holds over " +
                       std::to_string(kMostHeldPictures) +
                       " pictures: lower rc-lookahead, bframes or threads");
  }
  return rank(std::move(units));
}

std::vector<CodedPicture> LiveEncoder::finish() {
  return rank(in_codec([&] { return encoder_.finish(); }));
}

std::vector<CodedPicture> LiveEncoder::rank(std::vector<video::TimedUnit> units) {
  std::vector<CodedPicture> pictures;
  for (video::TimedUnit& timed : units) {
    CodedPicture& picture = pictures.emplace_back(CodedPicture{std::move(timed)});
    picture.importances[method_] = in_codec([&] { return estimator_->add(picture.timed); }).at(0);
  }
  return pictures;
}

}  // namespace triage::simulate
