#include "core/rtp/protect/retransmitter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/rtp/protect/schemes/slep/sender.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

constexpr std::size_t kMostRecentNacks = 1024;  // as many as a receiver's NACK list holds
constexpr std::size_t kLargestGroup = 32;       // packets; leaves half the rows for spares
// A spare packet must lower the chance of a loss by this much, however cheap bytes are.
constexpr double kLeastGain = 0.002;
// What a receiver takes to notice that an answer is lost.
constexpr Duration kReaction = std::chrono::milliseconds(10);

allocate::Price worth_of(const Candidate& candidate) {
  return allocate::worth_of_sending(candidate.value, {});
}

int columns_of(std::span<const Candidate> group) {
  int columns = 0;
  for (const Candidate& candidate : group) {
    columns += candidate.columns;
  }
  return columns;
}

// Each fits the header of one repair packet.
std::vector<std::vector<Candidate>> split_for_headers(std::vector<Candidate> candidates,
                                                      const AnswerForm& form) {
  std::ranges::sort(candidates, {}, &Candidate::first);
  std::vector<std::vector<Candidate>> groups;
  for (const Candidate& candidate : candidates) {
    if (groups.empty() || groups.back().size() == kLargestGroup ||
        !form.fits(groups.back().front(), columns_of(groups.back()), candidate)) {
      groups.emplace_back();
    }
    groups.back().push_back(candidate);
  }
  return groups;
}

}  // namespace

void Retransmitter::Task::add(wire::Packet packet) {
  wire::Datagram datagram = {wire::Datagram::Kind::kRepair, std::move(packet)};
  if (const ByteCount size = datagram.wire_size() + limits.trailer; size <= left()) {
    result.bytes += size;
    result.packets.push_back(std::move(datagram));
  }
}

double Retransmitter::Task::share_saved(const SentPacket& packet, Duration wait) const {
  const Duration lateness = now + wait - packet.sent_at - limits.window;
  // Nothing decodes without configuration, until it is repeated.
  constexpr double kSpreadOfConfiguration = 30;  // pictures
  return limits.late.share_at(
      lateness, packet.value.essential ? kSpreadOfConfiguration : packet.value.spread);
}

// A NACK is a round trip old, and parity that has left since may have restored the packet. The more
// of its parity the receiver had seen, the less likely is that.
double Retransmitter::Task::chance_still_lost(const SentPacket& packet) const {
  const Time seen_until = std::max(now - limits.retry_time, packet.sent_at);
  if (!packet.cover || packet.cover->until <= seen_until) {
    return 1;
  }
  const double unseen = to_seconds(packet.cover->until - seen_until) /
                        to_seconds(packet.cover->until - packet.sent_at);
  return std::pow(std::max(packet.cover->fails, kLeastGain), unseen);
}

Retransmissions Retransmitter::answer(std::span<const std::uint16_t> nacks,
                                      const RetransmissionLimits& limits, RecentNacks& recent,
                                      Time now) {
  using allocate::Strategy;
  using Type = ArqTraits::Type;
  Task task = {limits,
               limits.coarse_percent
                   ? make_coarse_answers(
                         history_, limits.payload_limit,
                         {{}, *limits.coarse_percent, limits.price, residual_loss_.model().burst})
                   : std::make_unique<AnswerForm>(),
               now};
  const Group chosen = select(candidates_for(nacks, recent, task), task);
  // One that was left to parity is weighed again when it is repeated.
  for (const std::uint16_t number : nacks) {
    const SentPacket* packet = history_.find(number);
    if (packet != nullptr && packet->is_refused && task.chance_still_lost(*packet) < 1) {
      recent.erase(packet->sequence());
    }
  }
  const Type type = traits_of(limits.arq).type;
  if (type != Type::kTwo) {
    retransmit(chosen, task);
  }
  if (type == Type::kOne) {
    for (const Candidate& candidate : chosen) {
      retransmit(
          Group(plan_spares({candidate}, Strategy::kEqual, task.left(), task).second, candidate),
          task);
    }
    return std::move(task.result);
  }
  for (Group& group : split_for_headers(chosen, *task.form)) {
    if (type == Type::kTwo) {
      answer_with_parity(std::move(group), task);
    } else {
      auto [covered, count] = plan_spares(group, Strategy::kSubset, task.left(), task);
      send_parity(std::move(covered), 0, count, task);
    }
  }
  return std::move(task.result);
}

wire::Datagram Retransmitter::copy_of(const SentPacket& packet) {
  ++stats_.retransmitted_packets;
  return {wire::Datagram::Kind::kRepair,
          wire::write_rtx(packet.media(), history_.ssrc(), next_retransmission_++)};
}

// For the NACKs that are new and in time.
Retransmitter::Group Retransmitter::candidates_for(std::span<const std::uint16_t> nacks,
                                                   RecentNacks& recent, Task& task) {
  std::erase_if(
      recent, [&](const auto& entry) { return entry.second + task.limits.retry_time <= task.now; });
  Group candidates;
  for (const std::uint16_t number : nacks) {
    SentPacket* packet = history_.find(number);
    if (packet != nullptr && (recent.size() >= kMostRecentNacks ||
                              !recent.emplace(packet->sequence(), task.now).second)) {
      continue;
    }
    ++stats_.nacks;
    const double share = packet == nullptr ? 0 : task.share_saved(*packet, {});
    if (share == 0) {
      log_.detail("the NACK for packet ", number, " is late: repair must leave within ",
                  task.limits.window + task.limits.late.heal);
      ++stats_.late_nacks;
    } else if (Candidate candidate = task.form->candidate_for(*packet);
               std::ranges::count(candidates, candidate.first, &Candidate::first) == 0) {
      const double worth = share * task.chance_still_lost(*packet);
      candidate.value.importance *= worth;
      for (allocate::Demand& step : candidate.demand) {
        step.worth *= worth;
      }
      candidates.push_back(std::move(candidate));
    }
  }
  return candidates;
}

// Those that are worth the price and affordable, the most worth first.
Retransmitter::Group Retransmitter::select(Group candidates, Task& task) {
  std::ranges::stable_sort(candidates, std::greater(), worth_of);
  Group chosen;
  ByteCount left = task.limits.allowance;
  for (Candidate& candidate : candidates) {
    const ByteCount size = candidate.value.size + wire::kRtxHeaderSize + task.limits.trailer;
    if (candidate.demand.empty()) {
      candidate.demand = {{worth_of(candidate), size}};
    }
    // A NACK that is repeated after a refusal asks for no more than before.
    const bool is_chosen = worth_of(candidate) >= task.limits.price && size <= left;
    if (!std::exchange(candidate.packet->is_refused, !is_chosen)) {
      std::ranges::copy(candidate.demand, std::back_inserter(task.result.demand));
    }
    if (is_chosen) {
      log_.detail("picture ", candidate.packet->media().timestamp, ": the NACK for packet ",
                  candidate.first.on_wire(), " is answered after ",
                  task.now - candidate.packet->sent_at,
                  candidate.is_exact ? "" : ", with a stand-in");
      chosen.push_back(std::move(candidate));
      left -= size;
    } else {
      refuse(candidate, task);
    }
  }
  return chosen;
}

void Retransmitter::refuse(const Candidate& candidate, Task& task) {
  ++stats_.refused_nacks;
  const SentPacket& packet = *candidate.packet;
  if (task.share_saved(packet, {}) < 1 && task.chance_still_lost(packet) == 1) {
    task.result.given_up.push_back(&packet);
  }
  log_.detail(
      "picture ", candidate.packet->media().timestamp, ": the NACK for packet ",
      candidate.first.on_wire(), " is refused, since ",
      worth_of(candidate) < task.limits.price ? "the price is too high" : "the budget is spent",
      ": it is worth ", worth_of(candidate), " a byte, the price is ", task.limits.price,
      ", and the budget had ", task.limits.allowance);
}

void Retransmitter::retransmit(const Group& group, Task& task) {
  for (const Candidate& candidate : group) {
    if (candidate.is_exact) {
      task.add(copy_of(*candidate.packet).bytes);
    } else {
      send_parity({candidate}, 1, 0, task);
    }
  }
}

// Sends enough parity to restore the whole group `times` over, and `spares` of its longest.
void Retransmitter::send_parity(Group group, int times, int spares, Task& task) {
  if (times + spares == 0) {
    return;
  }
  std::ranges::sort(group, {}, &Candidate::first);
  const int longest = std::ranges::max_element(group, {}, &Candidate::columns)->columns;
  const int rows = std::min(times * columns_of(group) + spares * longest, kAnswerRows);
  ParityOrder order = {SubBlock(group.size()), rows, next_row_.take(rows, kAnswerRows),
                       task.form->code()};
  std::ranges::transform(group, order.covered.begin(), &Candidate::packet);
  for (const Bytes& payload :
       build_parity(order, history_.ssrc(), task.limits.payload_limit, task.now)) {
    task.add(wire::Packet(
        {false, wire::kDefaultRepairPayloadType, next_parity_++,
         order.covered.back()->media().timestamp, history_.ssrc() + wire::kRequestedParity},
        payload));
    ++stats_.parity_packets;
  }
}

// Of what an answer saves now, the share that is lost for good if that answer is.
double Retransmitter::Task::share_at_stake(const SentPacket& packet, double round_fails) const {
  constexpr int kMostRounds = 32;
  const Duration round = limits.retry_time + kReaction;
  double lost = 0;
  for (int rounds = 0; rounds < kMostRounds; ++rounds) {
    lost += std::pow(round_fails, rounds) *
            (share_saved(packet, rounds * round) - share_saved(packet, (rounds + 1) * round));
  }
  return lost / share_saved(packet, {});
}

// An answer can be lost too. That matters only as far as no later NACK can make up for it.
std::pair<Retransmitter::Group, int> Retransmitter::plan_spares(const Group& group,
                                                                allocate::Strategy strategy,
                                                                ByteCount allowance,
                                                                Task& task) const {
  // A round fails if its answer is lost, or all of its repeated NACKs are. Even on a link that has
  // lost little so far, some rounds come too late.
  const double round_fails = std::clamp(1.5 * residual_loss_.model().rate, 0.02, 1.0);
  std::vector<allocate::Packet> values;
  allocate::Price floor = 0;
  for (const Candidate& candidate : group) {
    allocate::Packet& value = values.emplace_back(candidate.value);
    floor = std::max(floor, kLeastGain * value.importance / value.size.real());
    value.importance *= task.share_at_stake(*candidate.packet, round_fails);
  }
  const allocate::ProtectionChoices choices(
      strategy, {values, wire::kRepairReserve + task.limits.trailer}, residual_loss_);
  std::ranges::copy_if(choices.demand(), std::back_inserter(task.result.demand),
                       [&](const allocate::Demand& step) { return step.worth > floor; });
  const allocate::Protection& best = choices.best_at(std::max(task.limits.price, floor), allowance);
  Group covered;
  for (const int place : std::span(choices.ranking()).first(best.covered)) {
    covered.push_back(group[place]);
  }
  return {covered, best.parity};
}

// Parity is of no use until there is enough for all.
void Retransmitter::answer_with_parity(Group group, Task& task) {
  const auto cost = [&] {
    const ByteCount longest = std::ranges::max_element(group, {}, [](const Candidate& each) {
                                return each.value.size;
                              })->value.size;
    ByteCount sum;
    for (const Candidate& candidate : group) {
      sum += candidate.parity_size.value_or(longest) + wire::kRepairReserve + task.limits.trailer;
    }
    return sum;
  };
  std::ranges::stable_sort(group, std::greater(), worth_of);
  for (; !group.empty() && cost() > task.left(); group.pop_back()) {
    refuse(group.back(), task);
  }
  if (!group.empty()) {
    send_parity(group, 1,
                plan_spares(group, allocate::Strategy::kEqual, task.left() - cost(), task).second,
                task);
  }
}

}  // namespace triage::transport
