#include "core/send/discarder.hpp"

#include <algorithm>
#include <limits>

#include "core/video/h264/nal.hpp"
#include "core/wire/rtp.hpp"

namespace triage::send {
namespace {

using h264::NalType;

constexpr allocate::Price kAnyPrice = std::numeric_limits<allocate::Price>::infinity();
// The slices of a still picture buy next to nothing, and without them the stream seems to stop.
constexpr ByteCount kSmallestTraded(20);

bool is_later_partition(const h264::OutgoingNal& nal) {
  return h264::nal_type(nal.bytes) == NalType::kPartitionB ||
         h264::nal_type(nal.bytes) == NalType::kPartitionC;
}

// These would be taken for part of the next picture.
bool needs_its_picture(const h264::OutgoingNal& nal) {
  const NalType type = h264::nal_type(nal.bytes);
  return type == NalType::kDelimiter || type == NalType::kSei || type == NalType::kPrefix ||
         type == NalType::kFiller;
}

}  // namespace

int Discarder::thin(std::vector<h264::OutgoingNal>& nals) {
  std::vector<Candidate> candidates = price_slices(nals);
  ByteCount total;
  for (const h264::OutgoingNal& nal : nals) {
    total += cost_of(nal.bytes);
  }
  const bool may_discard = budget_.is_short() || plan_.trades_slices_for_parity();
  ByteCount fixed = total;
  for (const Candidate& candidate : candidates) {
    budget_.record_stream(
        {may_discard ? candidate.demand.worth : kAnyPrice, candidate.demand.bytes});
    fixed -= candidate.demand.bytes;
  }
  budget_.record_stream({kAnyPrice, fixed});

  std::ranges::sort(candidates, {},
                    [](const Candidate& candidate) { return candidate.demand.worth; });
  const allocate::Price price = may_discard ? budget_.discard_price() : 0;
  const ByteCount room = budget_.room_under_cap().value_or(total);
  int removed = 0;
  for (const Candidate& candidate : candidates) {
    if (candidate.demand.worth >= price && total <= room) {
      break;
    }
    std::ranges::fill(std::span(nals).subspan(candidate.first, candidate.end - candidate.first),
                      h264::OutgoingNal());
    total -= candidate.demand.bytes;
    ++removed;
  }
  const bool is_emptied =
      removed > 0 && std::ranges::none_of(nals, [](const h264::OutgoingNal& nal) {
        return !nal.bytes.empty() && h264::is_slice(nal.bytes);
      });
  std::erase_if(nals, [&](const h264::OutgoingNal& nal) {
    return nal.bytes.empty() || (is_emptied && needs_its_picture(nal));
  });
  return removed;
}

std::vector<Discarder::Candidate> Discarder::price_slices(std::span<const h264::OutgoingNal> nals) {
  std::vector<Candidate> candidates;
  candidates.reserve(nals.size());
  for (std::size_t first = 0; first < nals.size(); ++first) {
    if (!h264::is_slice(nals[first].bytes) ||
        (ByteCount::of(nals[first].bytes) < kSmallestTraded && !budget_.is_short())) {
      continue;
    }
    allocate::Packet slice = {cost_of(nals[first].bytes), nals[first].importance};
    std::size_t end = first + 1;
    for (; end < nals.size() && is_later_partition(nals[end]); ++end) {
      slice.size += cost_of(nals[end].bytes);
    }
    const allocate::Price worth =
        plan_.strategy() == allocate::Strategy::kEqual
            ? allocate::blind_rank(slices_seen_++)
            : allocate::kDiscardPenalty *
                  allocate::worth_of_sending(slice, plan_.settings().loss_model());
    candidates.push_back({first, end, {worth, slice.size}});
  }
  return candidates;
}

// Small units share packets, so each is charged its share of a header.
ByteCount Discarder::cost_of(ByteView nal) const {
  const std::int64_t size = std::ssize(nal);
  const std::int64_t limit = plan_.payload_limit().count();
  const ByteCount header = wire::wire_size(ByteCount(2));
  return ByteCount(size) + (2 * size > limit ? header * ((size + limit - 1) / limit)
                                             : ByteCount(2 + 2 * header.count() * size / limit));
}

}  // namespace triage::send
