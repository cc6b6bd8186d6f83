#include "core/endpoint/fanout/gop_cache.hpp"

namespace triage::transport {

GopCache::Entry GopCache::add(const SourcePicture& source, Time now) {
  constexpr ByteCount kAnyMtu(1200);  // it only decides a size that is not used here
  SourcePicture without_units = source;
  without_units.units = {};
  const auto picture = std::make_shared<HeldPicture>(
      without_units, PayloadFormat(source.codec).is_keyframe(source.units), now);
  bool has_configuration = false;
  for (const Unit& unit : packetizer_->take(source, kAnyMtu, now).units) {
    picture->units.push_back(to_bytes(unit.bytes));
    has_configuration |= unit.role == Unit::Role::kConfiguration;
  }

  const bool starts_gop =
      picture->is_keyframe ||
      (has_configuration && PayloadFormat(source.codec).starts_open_gop(source.units));
  const bool is_too_long =
      !pictures_.empty() && (now - pictures_.front()->entered > kLongestGop || size_ > kMostBytes ||
                             pictures_.size() >= kMostPictures);
  if (starts_gop || is_too_long) {
    pictures_.clear();
    size_ = {};
  }
  if (starts_gop || !pictures_.empty()) {
    pictures_.push_back(picture);
    size_ += link_size_of(picture->units);
  }
  return {picture, starts_gop, has_configuration};
}

}  // namespace triage::transport
