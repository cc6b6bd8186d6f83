#include "core/radio/listener.hpp"

namespace triage::radio {

std::vector<Picture> Listener::receive(rcpc::SoftView soft) {
  constexpr std::size_t kBitsAtOnce = 1 << 16;  // bounds the copy of a large input
  std::vector<Picture> output;
  for (std::size_t at = 0; at < soft.size(); at += kBitsAtOnce) {
    const rcpc::SoftView part = soft.subspan(at, std::min(kBitsAtOnce, soft.size() - at));
    soft_.insert(soft_.end(), part.begin(), part.end());
    work(output);
    drop_used_bits();
  }
  return output;
}

std::vector<Picture> Listener::finish() {
  std::vector<Picture> output;
  read_until(soft_.size(), output);
  reader_.end(output);
  soft_.clear();
  scanned_ = next_piece_ = 0;
  hit_.reset();
  return output;
}

void Listener::work(std::vector<Picture>& output) {
  while (true) {
    if (!hit_) {
      hit_ = find_sync(rcpc::SoftView(soft_).subspan(scanned_), latest_);
      scanned_ = hit_ ? scanned_ + hit_->end : soft_.size();
    }
    read_until(scanned_, output);
    if (!hit_ || soft_.size() < scanned_ + channel_bits(Preamble::kSize, Preamble::kArmour)) {
      return;
    }
    try_block(*hit_, output);
    hit_.reset();
  }
}

void Listener::read_until(std::size_t end, std::vector<Picture>& output) {
  while (const std::optional<BlockReader::Wanted> wanted = reader_.wanted()) {
    const std::size_t bits = channel_bits(wanted->bytes, wanted->armour);
    if (next_piece_ + bits > end) {
      return;
    }
    reader_.take(read_piece(rcpc::SoftView(soft_).subspan(next_piece_, bits), wanted->bytes,
                            wanted->armour, is_inverted_),
                 output);
    next_piece_ += bits;
  }
}

void Listener::try_block(const SyncHit& hit, std::vector<Picture>& output) {
  const std::size_t bits = channel_bits(Preamble::kSize, Preamble::kArmour);
  const std::optional<Bytes> bytes =
      read_piece(rcpc::SoftView(soft_).subspan(scanned_, bits), Preamble::kSize, Preamble::kArmour,
                 hit.is_inverted);
  if (!bytes) {
    return;
  }
  if (const std::optional<Preamble> preamble = parse_preamble(*bytes)) {
    reader_.begin(*preamble, output);
    is_inverted_ = hit.is_inverted;
    next_piece_ = scanned_ + bits;
  } else {
    reader_.note_failed_header();
  }
}

void Listener::drop_used_bits() {
  const std::size_t used = reader_.wanted() ? std::min(next_piece_, scanned_) : scanned_;
  if (2 * used >= soft_.size()) {
    soft_.erase(soft_.begin(), soft_.begin() + static_cast<std::ptrdiff_t>(used));
    scanned_ -= used;
    next_piece_ -= std::min(next_piece_, used);
  }
}

}  // namespace triage::radio
