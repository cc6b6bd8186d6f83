#include "tools/bridge/outputs/header_keeper.hpp"

namespace triage::bridge {

void HeaderKeeper::complete(Frame& picture) {
  const Codec codec = picture.track->codec();
  if (codec != sets_.codec()) {
    header_.reset();
  }
  bool is_new = false;
  bool has_sps = false;
  std::optional<video::Orientation> orientation;
  for (const ByteView nal : video::split_annex_b(picture.bytes)) {
    const video::NalKind kind = video::kind_of(codec, nal);
    is_new |= sets_.add(codec, nal);
    has_sps |= kind == video::NalKind::kSps;
    if (kind == video::NalKind::kSei && !orientation) {
      orientation = video::find_orientation(codec, nal);
    }
  }
  if (is_new || (header_ && picture.is_key && orientation != header_->orientation)) {
    const std::vector<Bytes> sets = sets_.current();
    for (const Bytes& set : sets) {
      if (const std::optional<video::SequenceFormat> format = video::format_in(codec, set)) {
        header_ = std::make_shared<VideoHeader>(
            VideoHeader{video::to_annex_b({sets}), format->size, orientation});
      }
    }
  }
  picture.header = header_;
  if (picture.is_keyframe() && !has_sps) {
    video::AccessUnit unit = video::read_annex_b(picture.bytes, codec);
    video::insert_parameter_sets(unit, sets_.current());
    picture.bytes = video::to_annex_b(unit);
  }
}

}  // namespace triage::bridge
