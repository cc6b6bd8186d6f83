#include "core/rtp/protect/trimmer.hpp"

#include <algorithm>
#include <limits>

namespace triage::transport {
namespace {

using Role = Unit::Role;

constexpr allocate::Price kAnyPrice = std::numeric_limits<allocate::Price>::infinity();
// The slices of a still picture buy next to nothing, and without them the stream seems to stop.
constexpr ByteCount kSmallestTraded(20);

struct PricedSlice {
  std::span<Unit> units;  // with its extensions
  allocate::Demand demand;
};

// Small units share packets, so each is charged its length field and its share of a header.
ByteCount cost_of(const Unit& unit, ByteCount payload_limit) {
  const std::int64_t size = std::ssize(unit.bytes);
  const std::int64_t limit = payload_limit.count();
  const ByteCount header = wire::wire_size(ByteCount(2));
  return ByteCount(size) + (2 * size > limit ? header * ((size + limit - 1) / limit)
                                             : ByteCount(2 + 2 * header.count() * size / limit));
}

std::vector<PricedSlice> price_slices(std::span<Unit> units, ProtectionContext& context) {
  const ProtectionSettings& settings = context.settings;
  const ByteCount limit = settings.media_payload_limit();
  const bool is_blind = settings.strategy() == allocate::Strategy::kEqual;
  std::vector<PricedSlice> slices;
  slices.reserve(units.size());
  for (auto first = units.begin(); first != units.end(); ++first) {
    if (first->role != Role::kSlice ||
        (ByteCount::of(first->bytes) < kSmallestTraded && !context.budget.is_short())) {
      continue;
    }
    allocate::Packet slice = {cost_of(*first, limit), first->importance};
    auto end = first + 1;
    for (; end != units.end() && end->role == Role::kSliceExtension; ++end) {
      slice.size += cost_of(*end, limit);
    }
    const allocate::Price worth =
        is_blind
            ? allocate::blind_rank(context.slices_seen++)
            : allocate::kDiscardPenalty * allocate::worth_of_sending(slice, settings.loss_model());
    slices.push_back({{first, end}, {worth, slice.size}});
  }
  return slices;
}

}  // namespace

void trim(std::vector<Unit>& units, std::uint32_t timestamp, ProtectionContext& context) {
  Budget& budget = context.budget;
  std::vector<PricedSlice> slices = price_slices(units, context);
  const ByteCount limit = context.settings.media_payload_limit();
  ByteCount total;
  for (const Unit& unit : units) {
    total += cost_of(unit, limit);
  }
  const bool may_discard = budget.is_short() || context.settings.trades_slices();
  ByteCount fixed = total;
  for (const PricedSlice& slice : slices) {
    budget.pricer().record({may_discard ? slice.demand.worth : kAnyPrice, slice.demand.bytes});
    fixed -= slice.demand.bytes;
  }
  budget.pricer().record({kAnyPrice, fixed});

  std::ranges::sort(slices, {}, [](const PricedSlice& slice) { return slice.demand.worth; });
  const allocate::Price price = may_discard ? budget.discard_price() : 0;
  const ByteCount room = budget.room_for_picture().value_or(total);
  // Bytes that the savings cannot hold would buy nothing.
  const ByteCount least = budget.is_short() ? ByteCount() : total - budget.room_for_savings(total);
  int cheap = 0;
  int capped = 0;
  for (auto slice = slices.begin(); slice != slices.end(); ++slice) {
    const bool is_cheap = slice->demand.worth < price && total - slice->demand.bytes >= least;
    if (!is_cheap && total <= room) {
      break;
    }
    ++(is_cheap ? cheap : capped);
    std::ranges::fill(slice->units, Unit());
    total -= slice->demand.bytes;
  }
  if (cheap + capped == 0) {
    return;
  }
  const auto left = std::ranges::count(units, Role::kSlice, &Unit::role);
  std::erase_if(units, [&](const Unit& unit) {
    return unit.bytes.empty() || (left == 0 && unit.role == Role::kPreface);
  });
  context.stream.stats().discarded_slices += cheap + capped;
  context.log.detail("picture ", timestamp, " is trimmed to ", left, " slices: ", cheap,
                     " are worth less than the price of ", price,
                     budget.is_short() ? " (the stream is past its budget), and "
                                       : " (their bytes go to repair), and ",
                     capped, " do not fit under max-bitrate");
}

}  // namespace triage::transport
