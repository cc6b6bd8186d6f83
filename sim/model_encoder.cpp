#include "sim/model_encoder.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace triage::sim {

// SplitMix64.
Bytes made_up_bytes(std::size_t size, std::uint64_t seed) {
  Bytes bytes(size + sizeof(seed));
  for (std::size_t place = 0; place < size; place += sizeof(seed)) {
    std::uint64_t word = seed += 0x9e37'79b9'7f4a'7c15;
    word = (word ^ (word >> 30)) * 0xbf58'476d'1ce4'e5b9;
    word = (word ^ (word >> 27)) * 0x94d0'49bb'1331'11eb;
    word = (word ^ (word >> 31)) | 0x0404'0404'0404'0404;
    std::memcpy(&bytes[place], &word, sizeof(word));
  }
  bytes.resize(size);
  return bytes;
}

ModelEncoder::ModelEncoder(const Settings& its_settings, std::uint64_t seed)
    : settings(its_settings), random_(seed), target_(settings.kbit_per_second), rate_(target_) {}

void ModelEncoder::ask_for_keyframe() {
  if (settings.fixed_slices.empty()) {
    since_keyframe_ = 0;
  }
}

ModelEncoder::Picture ModelEncoder::encode() {
  const int place_in_gop = since_keyframe_++ % settings.gop;
  if (!settings.fixed_slices.empty()) {
    return encode_fixed(place_in_gop);
  }
  const bool is_keyframe = place_in_gop == 0;
  rate_ += (target_ - rate_) * (1 - std::exp(-to_seconds(kInterval) / to_seconds(settings.lag)));
  const double usual =
      std::min(rate_ * settings.overshoot, most_needed_) * 125 * to_seconds(kInterval);
  const double factor = is_keyframe ? settings.keyframe_factor : 0.8 + 0.4 * random_.uniform();
  const double size = std::max(factor * usual - debt_ / 8, usual / 4);
  debt_ += size - usual;
  Picture picture;
  for (double left = size; left > 0; left -= settings.longest_slice) {
    const auto length = static_cast<std::size_t>(std::clamp(left, 10.0, settings.longest_slice));
    add_slice(picture, length, is_keyframe,
              (is_keyframe ? 10'000 : 2000) * (0.5 + random_.uniform()) *
                  static_cast<double>(length) / size);
  }
  return picture;
}

ModelEncoder::Picture ModelEncoder::encode_fixed(int place_in_gop) {
  const bool is_keyframe = place_in_gop == 0;
  Picture picture;
  for (int turn = 0; turn < (is_keyframe ? settings.keyframe_factor : 1); ++turn) {
    for (const std::size_t size : settings.fixed_slices) {
      add_slice(picture, size, is_keyframe, 20.0 * (settings.gop - place_in_gop));
    }
  }
  return picture;
}

void ModelEncoder::add_slice(Picture& picture, std::size_t size, bool is_keyframe,
                             Importance importance) {
  Bytes slice = made_up_bytes(size, ++slices_);
  const bool is_h264 = settings.codec == Codec::kH264;
  if (is_h264) {
    slice.at(0) = is_keyframe ? 0x65 : 0x41;
  } else {
    slice.at(0) = is_keyframe ? 0x26 : 0x02;
    slice.at(1) = 1;
  }
  // In either codec, the header of a P slice that starts the picture, or of a later one.
  slice.at(is_h264 ? 1 : 2) = picture.units.empty() ? 0xd5 : 0x55;
  picture.units.push_back(std::move(slice));
  picture.importances.push_back(importance);
}

}  // namespace triage::sim
