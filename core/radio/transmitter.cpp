#include "core/radio/transmitter.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "core/coding/rcpc/error_rates.hpp"
#include "core/radio/sync.hpp"

namespace triage::radio {
namespace {

using Rates = std::span<const std::optional<rcpc::Rate>>;

constexpr std::size_t kMostUnitsABlock = 8192;   // keeps their list far below kLongestHeader
constexpr ByteCount kMostBytesABlock(16 << 20);  // bounds memory under a long latency
constexpr double kTolerableHeaderLoss = 0.0005;  // of blocks; each such loss costs a whole one
constexpr int kMostRepeatsSent = 4;  // the preamble's; a header is of no use without that
// Whatever the estimate, a unit is not left out while there is room for it.
constexpr Importance kLeastImportance = 1e-3;

// A parameter set is as essential as the header, so it travels inside.
bool is_in_header(const Bytes& nal) {
  return h264::is_parameter_set(nal);
}

// Each repeat of the header is as good as a higher SNR.
Armour armour_for(std::size_t header_size, double snr) {
  Armour armour;
  while (armour.repeats < kMostRepeatsSent &&
         packet_error_rate(error_rates(armour.rate, snr + 10 * std::log10(armour.repeats)),
                           header_size) > kTolerableHeaderLoss) {
    ++armour.repeats;
  }
  return armour;
}

ByteCount size_on_channel(const Header& header, Armour header_armour) {
  std::size_t bits = kSyncBits + channel_bits(Preamble::kSize, Preamble::kArmour) +
                     channel_bits(write_header(header).size(), header_armour);
  for (const PictureEntry& picture : header.pictures) {
    for (const UnitEntry& unit : picture.units) {
      bits += unit.content.empty() ? channel_bits(unit.size, {unit.rate}) : 0;
    }
  }
  return ByteCount(static_cast<std::int64_t>((bits + 7) / 8));
}

}  // namespace

void Transmitter::configure(const Settings& settings) {
  settings.validate();
  settings_ = settings;
}

std::vector<Block> Transmitter::send(const video::TimedUnit& timed,
                                     std::span<const Importance> importances, Time origin,
                                     Time now) {
  std::vector<video::OutgoingNal> nals =
      video::list_nals(Codec::kH264, timed.unit.nals, importances);
  ByteCount size;
  for (const video::OutgoingNal& nal : nals) {
    size += ByteCount::of(nal.bytes);
  }
  if (size * 2 > kLongestPicture) {
    throw std::runtime_error(
        "a picture of " + std::to_string(size.count()) + " bytes is past the limit of " +
        std::to_string(kLongestPicture.count() / 2) + ": lower the encoder's bit rate");
  }
  const bool starts_block = has_idr(timed.unit) || origin != open_.origin || deadline() < now;
  std::vector<Block> blocks = starts_block ? finish() : std::vector<Block>();
  opened_at_ = open_.pictures.empty() ? now : opened_at_;
  open_.origin = origin;
  repeater_.complete(Codec::kH264, nals, now);
  // An importance takes all other slices to arrive. On a bad link they do not, and an IDR is then
  // worth the errors that would live on without it.
  constexpr double kLivesOn = 4;  // times the loss planned since the last; gains about 3 dB
  const Importance cleared = has_idr(timed.unit) ? kLivesOn * std::exchange(lost_since_idr_, 0) /
                                                       static_cast<double>(count_slices(timed.unit))
                                                 : 0;
  for (const video::OutgoingNal& nal : nals) {
    held_.push_back({open_.pictures.size(), to_bytes(nal.bytes), nal.importance,
                     h264::is_slice(nal.bytes) ? cleared : 0});
  }
  open_.pictures.push_back({timed.timing});
  held_size_ += size;
  ++stats_.pictures;
  stats_.slices += count_slices(timed.unit);
  stats_.video_bytes += size;
  if (now + *timed.timing.duration > deadline() ||
      held_.size() + open_.pictures.size() >= kMostUnitsABlock || held_size_ >= kMostBytesABlock) {
    std::ranges::move(finish(), std::back_inserter(blocks));
  }
  return blocks;
}

std::optional<Time> Transmitter::deadline() const {
  return open_.pictures.empty() ? std::nullopt : std::optional(opened_at_ + settings_.latency);
}

std::vector<Block> Transmitter::finish() {
  if (open_.pictures.empty()) {
    return {};
  }
  const Header equal = header_for(std::vector(held_.size(), std::optional(settings_.rate)));
  const std::size_t header_size = write_header(equal).size();
  if (header_size > kLongestHeader) {
    throw std::runtime_error(
        "a block's parameter sets and list of units are past the limit of 1 MB: lower latency");
  }
  const Armour armour = armour_for(header_size, settings_.snr);
  stats_.budget_bytes += size_on_channel(equal, armour);
  const Plan planned = plan(candidates(armour), settings_);
  lost_since_idr_ += planned.expected_loss;
  std::vector<Block> blocks = {write(planned.rates, armour)};
  drop_open_block();
  return blocks;
}

void Transmitter::drop_open_block() {
  ++open_.number;
  open_.pictures.clear();
  held_.clear();
  held_size_ = ByteCount();
}

// `rates` are for the units that are not in the header.
Header Transmitter::header_for(Rates rates) const {
  Header header = open_;
  auto rate = rates.begin();
  for (const Held& held : held_) {
    std::vector<UnitEntry>& units = header.pictures[held.picture].units;
    if (is_in_header(held.nal)) {
      units.push_back({.size = held.nal.size(), .content = held.nal});
    } else if (const std::optional<rcpc::Rate> given = *rate++) {
      units.push_back({held.nal.size(), *given});
    }
  }
  return header;
}

std::vector<Candidate> Transmitter::candidates(Armour header_armour) const {
  std::vector<Importance> of_slices = {0};
  for (const Held& held : held_) {
    if (h264::is_slice(held.nal)) {
      of_slices.push_back(held.importance);
    }
  }
  // Other units, such as captions, count as a slice of little importance: the lower quartile.
  std::ranges::sort(of_slices);
  const Importance of_others = of_slices[of_slices.size() / 4];
  std::vector<Candidate> all;
  for (const Held& held : held_) {
    if (!is_in_header(held.nal)) {
      all.push_back(
          {held.nal.size(),
           std::max(h264::is_slice_data(held.nal) ? held.importance : of_others, kLeastImportance),
           held.as_refresh,
           entry_size(held.nal.size()) * bits_a_byte(header_armour.rate) * header_armour.repeats});
    }
  }
  return all;
}

Block Transmitter::write(Rates rates, Armour header_armour) {
  const Bytes header = write_header(header_for(rates));
  rcpc::PackedBits bits;
  write_sync(bits);
  write_pieces(write_preamble({header_armour.repeats, header.size()}), Preamble::kArmour, bits);
  write_pieces(header, header_armour, bits);
  auto next = rates.begin();
  for (const Held& held : held_) {
    if (is_in_header(held.nal)) {
      continue;
    }
    const std::optional<rcpc::Rate> rate = *next++;
    if (rate) {
      write_pieces(held.nal, {*rate}, bits);
    } else {
      log_.detail("the picture at ", open_.pictures[held.picture].timing.pts, " is trimmed by ",
                  ByteCount::of(held.nal), ", which buy more as protection for its block");
    }
    stats_.discarded_slices += h264::is_slice(held.nal) && !rate ? 1 : 0;
    stats_.uncoded_slices += h264::is_slice(held.nal) && rate == rcpc::Rate::kUncoded ? 1 : 0;
  }
  Block block = {std::move(bits).finish(), *open_.pictures.front().timing.dts};
  ++stats_.blocks;
  stats_.channel_bytes += ByteCount::of(block.bits);
  return block;
}

}  // namespace triage::radio
