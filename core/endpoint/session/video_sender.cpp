#include "core/endpoint/session/video_sender.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The factor that libwebrtc paces by too: a usual keyframe leaves within a few pictures' time.
constexpr double kPaceOverMeanRate = 2.5;
// In bytes a second: a full packet each 20 ms, which no link's queue minds.
constexpr double kSlowestPace = 60'000;

}  // namespace

VideoSender::VideoSender(SendContext& context)
    : context_(context),
      stream_(next_policy().protection, context.identity, budget_, context.log),
      source_(bond_, sent_, context.warnings, context.log),
      retransmitter_(history_, context.settings.protection.loss_model(), context.log) {
  policy_ = next_policy();
  budget_.configure(policy_.protection.budget_limits());
}

void VideoSender::adapt(Time now) {
  const LinkEstimate& link = context_.link;
  const ProtectionPolicy policy = next_policy();
  const bool is_changed = policy.protection != policy_.protection;
  if (is_changed || link.receivers != explained_receivers_ || policy.arq != policy_.arq ||
      std::chrono::abs(link.retry_time - explained_retry_time_) > explained_retry_time_ / 4) {
    explain(policy);
  }
  if (is_changed) {
    stream_.configure(policy.protection, now);
    budget_.configure(policy.protection.budget_limits());
    retransmitter_.expect(policy.protection.loss_model());
    queue_output(now);
  }
  policy_ = policy;
  source_.encoder().set_floor(context_.settings.min_kbit_per_second);
  split_budget_.configure({policy.requested_overhead_percent.value_or(0), 0, policy.protection.mtu,
                           context_.settings.retransmission_savings});
}

void VideoSender::leave_room_for(ByteRate tracks) {
  track_rate_ = tracks;
  budget_.set_track_rate(tracks);
}

void VideoSender::send(const SourcePicture& picture, Time now) {
  follow_codec(picture.codec, now);
  const bool is_keyframe = PayloadFormat(picture.codec).is_keyframe(picture.units);
  if (!context_.token || !source_.hold(picture, is_keyframe, now)) {
    held_for_ = {};
    protect(picture, is_keyframe, now);
  }
}

void VideoSender::send_held_picture(Time now) {
  held_for_ = source_.wait(now);
  const auto [picture, harm] = source_.take(conditions(now), now);
  if (!picture.units.empty()) {
    protect(picture.view(now), picture.is_keyframe, now);
  }
  keyframes_.note_trimmed(harm);
}

void VideoSender::note_departure(const Pacer::Queued& queued, Time now) {
  const wire::Datagram& datagram = queued.datagram;
  const bool is_media = datagram.kind == wire::Datagram::Kind::kMedia;
  stream_.stream().note_departure(datagram);
  if (context_.controls_congestion()) {
    rate_.add(datagram.wire_size() + context_.wrapping(), now);
    if (!is_media) {
      repair_rate_.add(datagram.wire_size() + context_.wrapping(), now);
    }
  }
  if (is_media) {
    probe_mtu(datagram, now);
  }
  if (const wire::RtpHeader& header = datagram.bytes.rtp()->header; is_media && header.marker) {
    const Duration wait = now - queued.entered;
    spare_delay_.add(context_.settings.protection.latency - held_for_ - wait, now);
    if (wait > 0ms) {
      context_.log.detail("picture ", header.timestamp, " has left, after ", wait, " in the pacer");
    }
  }
}

void VideoSender::forget_old(Time now) {
  // Long enough for word of an abandoned packet to come back.
  constexpr Duration kHistoryPastLatency = 2s;
  // A packet that parity was expected to restore is in no NACK, and may yet be abandoned.
  constexpr Duration kAcknowledgedStays = 200ms;

  Time needed = now - kHistoryPastLatency;
  if (context_.link.receivers == 1 && !context_.settings.is_multicast && acknowledged_) {
    needed = std::max(needed, *acknowledged_ - kAcknowledgedStays);
  }
  history_.forget_before(
      context_.token ? needed - policy_.protection.latency - policy_.heal : Time::max(),
      stream_.protector().oldest_open());
}

void VideoSender::advance(Time now) {
  const Duration latency = policy_.protection.latency;
  const bool can_spare_repair = !traits_of(policy_.protection.scheme).holds_media;
  if (bond_.is_limiting() && can_spare_repair) {
    context_.pacer.drop_repair_before(now + bond_.backlog(now) - latency);
  }
  // Sound that fills a cap can hold the video up for good.
  constexpr Duration kLongestWait = 10s;
  for (const Priority priority : {Priority::kRetransmission, Priority::kVideo}) {
    context_.pacer.drop_before(priority, now - latency - kLongestWait);
  }
  keyframes_.note_trimmed(source_.expire(latency, now));
  budget_.follow_link(source_.price(),
                      can_spare_repair && !source_.has_room(latency, conditions(now), now));
  stream_.advance(now);
  queue_output(now);

  // Trimming to a congested link comes after the status, so that must be foreseen.
  whole_.follow(sent_.discarded_slices, bond_.is_limiting() || policy_.protection.trades_slices(),
                now);
  if (whole_.must_withdraw(now)) {
    context_.schedule.repeat(now);
  }
}

void VideoSender::finish(Time now) {
  stream_.protector().close(now);
  queue_output(now);
}

Time VideoSender::idle_from() const {
  // What the link has not taken by then is given up.
  constexpr Duration kLongestDrain = 2s;

  const Duration latency = policy_.protection.latency;
  if (holds_pictures() || context_.pacer.holds_video() || stream_.deadline()) {
    return std::max(source_.last_entry(), last_picture_) + latency + kLongestDrain;
  }
  // A goodbye by one path must not overtake the last packets on another.
  return last_picture_ + (may_be_asked() || context_.link.finds_losses ? latency : 0ms);
}

bool VideoSender::is_flowing(Time now) const {
  constexpr Duration kPause = 2s;  // longer than between the pictures of any stream
  return sent_.pictures > 0 && now - std::max(source_.last_entry(), last_picture_) < kPause;
}

void VideoSender::hear(const wire::Feedback& report, Time now) {
  last_report_ = report.report ? now : last_report_;
  check_codec(report, now);
  if (report.has_pli) {
    keyframes_.note_pli(now - context_.link.retry_time - policy_.protection.latency);
  }
  if (report.report) {
    for (const std::uint16_t number : report.report->abandoned) {
      if (const SentPacket* packet = history_.find(number)) {
        keyframes_.note_abandoned(*packet);
      }
    }
    const SentPacket* highest = history_.find(static_cast<std::uint16_t>(report.highest));
    acknowledged_ = report.nacks.empty() && highest != nullptr ? highest->sent_at : acknowledged_;
  }
  stream_.protector().hear(report, context_.link.retry_time, now);
  queue_output(now);
}

void VideoSender::repair(const Losses& losses, Time now) {
  if (policy_.arq == Arq::kNone) {
    return;
  }
  answer(losses.asked_for, now);
  allow_again(recent_nacks_, losses.lost);
  answer(losses.lost, now);
  move_off_failed_path(losses.on_failed_path, now);
  for (const auto& [number, risk] : losses.at_risk) {
    if (const SentPacket* packet = history_.find(number)) {
      weigh_duplicate(*packet, risk, now);
    }
  }
}

wire::Status VideoSender::make_status(Time now) {
  wire::Status status = stream_.stream().departed();
  status.sent_at = now;
  status.timestamp +=
      wire::on_wire(std::chrono::floor<std::chrono::milliseconds>(now - last_picture_));
  status.answers = policy_.arq != Arq::kNone || policy_.protection.mode == RepairMode::kRateless;
  status.answers_late = policy_.heal > 0ms;
  status.answers_coarsely = policy_.answers_coarsely;
  status.sends_whole = whole_.announce(now);
  return status;
}

void VideoSender::pay_for_status(ByteCount size, Time now) {
  budget_.charge_status(size, now);
  sent_.repair_bytes += size;
}

std::chrono::milliseconds VideoSender::report_interval(Time now) const {
  // Ten reports a second find a change of loss in about a second. Rateless parity needs to hear
  // sooner that it may stop.
  constexpr std::chrono::milliseconds kUsual = 100ms;
  constexpr std::chrono::milliseconds kRateless = 25ms;
  // Under this rate, those would leave too little of feedback's share to the arrival times.
  constexpr ByteRate kThinStream = 800 * kBytesAKilobit;
  constexpr std::chrono::milliseconds kThin = 250ms;

  if (policy_.protection.mode == RepairMode::kRateless) {
    return kRateless;
  }
  return bond_.has_arrival_times() && rate_.rate(now) < kThinStream ? kThin : kUsual;
}

void VideoSender::set_encoder_ceiling(std::optional<int> kbit_per_second) {
  const bool steers = context_.settings.congestion_control == CongestionControl::kEncoder;
  source_.encoder().set_ceiling(steers && kbit_per_second > 0 ? kbit_per_second : std::nullopt);
}

void VideoSender::steer(Time now) {
  if (context_.token) {
    source_.steer(conditions(now), now);
    budget_.set_wait_for_cap(source_.encoder().is_enough()
                                 ? std::optional<Duration>(policy_.protection.latency / 3)
                                 : std::nullopt);
  }
}

// A scheme that holds its media sends it in bursts, which fill the queue by design.
bool VideoSender::skips_raw_picture(Time now) {
  return !traits_of(policy_.protection.scheme).holds_media &&
         source_.skips_raw_picture(conditions(now), now);
}

LinkOffer VideoSender::offer(const LinkRequest& request, Time now) {
  set_encoder_ceiling(request.ceiling);
  source_.encoder().set_prompt(request.ceiling.has_value());
  steer(now);
  LinkOffer offer = context_.settings.protection.offer();
  offer.loss_percent = policy_.protection.loss_percent;
  // Longer than an outage, after which the same receiver would rather have no keyframe.
  constexpr Duration kReceiverGone = 10s;
  offer.asks_for_keyframes = last_report_ > now - kReceiverGone && !context_.settings.is_multicast;
  keyframes_.set_endless(request.ceiling && offer.asks_for_keyframes);
  if (context_.token && context_.settings.congestion_control == CongestionControl::kEncoder) {
    const std::optional<ByteRate> limit = source_.limit();
    offer.target_kbit_per_second = target_kbit_per_second();
    offer.lasting_kbit_per_second = limit ? std::optional(*limit / kBytesAKilobit) : std::nullopt;
    offer.proven_kbit_per_second = bond_.capacity().value_or(0) / kBytesAKilobit;
    offer.skips = request.may_skip && skips_raw_picture(now);
  }
  return offer;
}

bool VideoSender::take_keyframe_request(Time now) {
  // A keyframe that met a full queue would be trimmed too.
  const bool has_room = source_.has_room(policy_.protection.latency * 2 / 5, conditions(now), now);
  const bool is_due = has_room && !source_.holds_keyframe() &&
                      keyframes_.take_request(source_.keyframe_cost(), now);
  keyframe_requests_ += is_due ? 1 : 0;
  return is_due;
}

VideoSendStats VideoSender::stats(Time now) const {
  BudgetLimits needed = policy_.protection.budget_limits();
  needed.overhead_percent = policy_.needed_overhead_percent;
  needed.max_kbit_per_second =
      static_cast<int>(left_by_tracks(needed.max_kbit_per_second, track_rate_ / kBytesAKilobit));
  const double packet = wire::wire_size(needed.mtu).real();
  const Duration latency = context_.settings.protection.latency;
  const Duration spare =
      std::min(spare_delay_.least_lately(now).value_or(latency), latency - source_.wait(now));
  return {
      .sent = sent_,
      .answers = retransmitter_.stats(),
      .keyframe_requests = keyframe_requests_,
      .sends_forward_parity = policy_.protection.mode != RepairMode::kRequested,
      .suggested_kbit_per_second = static_cast<int>(needed.suggested_kbit_per_second() * packet /
                                                    (packet + context_.extra_header.real())),
      .target_kbit_per_second = target_kbit_per_second(),
      .spare_delay = spare - bond_.queue_delay(),
  };
}

ProtectionPolicy VideoSender::next_policy() const {
  const SendSettings settings = context_.codec == kCoarseCodec
                                    ? context_.settings
                                    : context_.settings.without_coarse_copies();
  if (!context_.token) {
    return {settings.protection};
  }
  ProtectionPolicy policy = choose_policy(settings, context_.link, policy_);
  // On a congested link, the encoder or the fitter makes room at less cost.
  policy.protection.may_trade_slices &= !bond_.is_limiting();
  // A scheme that holds its media for the whole latency would leave no time to send it.
  // The first picture of a block waits for the block before, for its own, and for the link.
  if (bond_.is_limiting() && traits_of(policy.protection.scheme).holds_media) {
    policy.protection.latency /= 4;
  }
  return policy;
}

void VideoSender::follow_codec(Codec codec, Time now) {
  if (std::exchange(context_.codec, codec) != codec) {
    codec_changed_ = sent_.pictures > 0 ? now : codec_changed_;
    adapt(now);
  }
  if (context_.settings.needs_coarse_copies() && codec != kCoarseCodec &&
      !context_.warnings.has_raised("copies")) {
    context_.warnings.raise("copies",
                            "coarse copies need H.264, so this H.265 stream is protected as with "
                            "scheme=auto and arq=auto: leave those two unset, or send H.264");
  }
}

// A receiver says that it takes H.265 unless it knows the stream to be H.264.
void VideoSender::check_codec(const wire::Feedback& report, Time now) {
  constexpr Duration kTimeToLearn = 5s;  // of a change, through a deep queue
  if (context_.codec == Codec::kH265 && report.report && !report.takes_h265 &&
      codec_changed_ < now - kTimeToLearn) {
    context_.warnings.raise("codec",
                            "a receiver plays nothing, since its release of Triage is from before "
                            "H.265: upgrade it, or send H.264");
  }
}

void VideoSender::explain(const ProtectionPolicy& policy) {
  constexpr std::array kModes = {"parity, with no way back", "parity", "parity and retransmission",
                                 "retransmission", "parity until it is acknowledged"};
  const ProtectionSettings& planned = policy.protection;
  const LinkEstimate& link = context_.link;
  explained_retry_time_ = link.retry_time;
  explained_receivers_ = link.receivers;
  context_.log.change(link.receivers, " receivers, a round trip of ",
                      link.round_trip.value_or(Duration()), " and a latency of ", planned.latency,
                      ": it plans for ", planned.loss_percent, "% loss in runs of ", planned.burst,
                      ", and spends up to ", planned.overhead_percent, "% on ",
                      kModes.at(static_cast<std::size_t>(planned.mode)),
                      ", with arq=", name_of(policy.arq, arq_names()),
                      planned.heal > 0ms ? "; late repair heals" : "",
                      planned.trades_slices() ? "; slices may pay for repair" : "");
}

SourceControl::Conditions VideoSender::conditions(Time now) const {
  // The interleaved scheme's repair holds its media too, so the overhead bounds the share.
  const double overhead = std::max(context_.settings.protection.overhead_percent, 0.0) / 100;
  const double repair_share = repair_rate_.rate(now) / std::max(rate_.rate(now), 1.0);
  const Duration latency = policy_.protection.latency;
  return {latency - std::min(bond_.skew(), latency / 2),
          std::min(repair_share, overhead / (1 + overhead)),
          context_.pacer.video_bytes(),
          track_rate_,
          context_.settings.may_requantise,
          budget_.cap_rate()};
}

void VideoSender::protect(const SourcePicture& picture, bool is_keyframe, Time now) {
  if (is_keyframe) {
    keyframes_.note_keyframe(stream_.stream().next_sequence(), now);
  }
  if (picture.follows_loss) {
    whole_.doubt(now);
  }
  const ByteCount plain = stream_.send(picture, is_keyframe, now);
  context_.log.detail(is_keyframe ? "keyframe " : "picture ",
                      stream_.stream().timestamp_at(picture.presentation), " is taken: ", plain,
                      " as plain RTP, with ", budget_.savings(), " left for repair");
  last_picture_ = now;
  if (context_.token) {
    split_budget_.earn(plain, picture.duration, now);
    split_budget_.charge(plain, now);
    split_budget_.limit_savings();
    context_.schedule.note_picture(first_probe(now), now);
  }
  const double mean_rate = budget_.knows_rate() ? budget_.plain_rate() : 0;
  context_.pacer.configure(
      budget_.cap_rate().value_or(std::max(kPaceOverMeanRate * mean_rate, kSlowestPace)),
      policy_.longest_wait, !budget_.cap_rate());
  queue_output(now);
}

// A probe follows the picture at once where the next picture would take most of the time that a
// NACK can spare. Else it waits until that picture is overdue.
std::optional<Time> VideoSender::first_probe(Time now) const {
  // On a link this clean, and with pictures this close, probes would cost more than they save.
  constexpr double kNegligibleLoss = 0.005;
  constexpr Duration kShortInterval = 60ms;

  const LinkEstimate& link = context_.link;
  const Duration spare = repair_window(policy_.protection.latency) - link.retry_time;
  const Duration interval = stream_.picture_interval();
  if (!may_be_asked() || spare <= 0ms || link.finds_losses) {
    return std::nullopt;
  }
  const bool is_next_too_late =
      interval > spare * 2 / 3 && (link.loss.rate > kNegligibleLoss || interval > kShortInterval);
  return is_next_too_late ? now : now + 2 * interval;
}

void VideoSender::queue_output(Time now) {
  std::vector<wire::Datagram> datagrams = stream_.stream().take_output();
  const ByteCount extra = context_.extra_header;
  charge(context_.settings.protection.trailer * std::ssize(datagrams), now);
  for (wire::Datagram& datagram : datagrams) {
    // Plain RTP would have the longer header too, so on media it is no overhead.
    if (datagram.kind != wire::Datagram::Kind::kMedia) {
      charge(extra, now);
    } else if (extra > ByteCount()) {
      budget_.count_under_cap(extra, now);
      sent_.media_bytes += extra;
      sent_.plain_bytes += extra;
    }
    context_.pacer.add(std::move(datagram), Priority::kVideo, now);
  }
}

void VideoSender::charge(ByteCount bytes, Time now) {
  if (bytes > ByteCount()) {
    budget_.charge(bytes, now);
    sent_.repair_bytes += bytes;
  }
}

ByteCount VideoSender::retransmission_allowance() {
  return std::min(retransmission_budget().retransmission_allowance(),
                  budget_.room_under_cap().value_or(ByteCount::max()));
}

void VideoSender::answer(std::span<const std::uint16_t> numbers, Time now) {
  if (numbers.empty()) {
    return;
  }
  const ProtectionSettings& planned = policy_.protection;
  const RetransmissionLimits limits = {
      .arq = policy_.arq,
      .window = repair_window(planned.latency) - bond_.backlog(now),
      .retry_time = context_.link.retry_time,
      .allowance = retransmission_allowance(),
      .price = retransmission_budget().retransmission_price(),
      .trailer = context_.wrapping(),
      .coarse_percent =
          policy_.answers_coarsely ? std::optional(planned.coarse_percent) : std::nullopt,
      .payload_limit = planned.repair_payload_limit(),
      .late = {policy_.heal, stream_.picture_interval()},
  };
  Retransmissions answer = retransmitter_.answer(numbers, limits, recent_nacks_, now);
  for (const allocate::Demand& demand : answer.demand) {
    retransmission_budget().pricer().record(demand);
  }
  // Healing these would cost more than it is worth, so a keyframe need not wait until `heal` is
  // over.
  std::ranges::sort(answer.given_up, {}, &SentPacket::sequence);
  for (const SentPacket* packet : answer.given_up) {
    keyframes_.note_abandoned(*packet);
  }
  // Also after a refusal, so that the next NACK finds the room that the cap has by now.
  budget_.count_under_cap(ByteCount(), now);
  for (wire::Datagram& datagram : answer.packets) {
    resend(std::move(datagram), now);
  }
}

// No price holds these back, since a path's packets are lost together. One that would come too late
// or that the savings do not cover is left out, and its harm counts toward a keyframe at once.
void VideoSender::move_off_failed_path(std::span<const std::uint16_t> numbers, Time now) {
  const Duration window = repair_window(policy_.protection.latency) + policy_.heal;
  ByteCount moved;
  for (const std::uint16_t number : numbers) {
    const SentPacket* packet = history_.find(number);
    if (packet == nullptr) {
      continue;
    }
    const Duration wait = time_for(moved, bond_.capacity().value_or(CapacityMeter::kLowest));
    if (now + wait - packet->sent_at < window && packet->value.size <= retransmission_allowance()) {
      moved += packet->value.size;
      resend(retransmitter_.copy_of(*packet), now);
    } else {
      keyframes_.note_abandoned(*packet);
    }
  }
}

// Half of the savings are kept for packets that are known to be lost.
void VideoSender::weigh_duplicate(const SentPacket& packet, double risk, Time now) {
  const allocate::Price worth = risk * allocate::worth_of_sending(packet.value, {});
  budget_.pricer().record({worth, packet.value.size});
  if (worth >= budget_.price() &&
      budget_.savings() >= budget_.room_for_savings(packet.value.size) + packet.value.size) {
    resend(retransmitter_.copy_of(packet), now);
  }
}

// A probe is a retransmission with padding, which every receiver reports and none needs.
void VideoSender::probe_mtu(const wire::Datagram& media, Time now) {
  const SentPacket* packet = bond_.narrowest_mtu() != nullptr
                                 ? history_.find(media.bytes.rtp()->header.sequence)
                                 : nullptr;
  const ByteCount size = media.wire_size() + wire::kRtxHeaderSize + context_.wrapping();
  if (packet == nullptr || size > retransmission_allowance()) {
    return;
  }
  if (const std::optional<ByteCount> padding = context_.bond.take_mtu_padding(size, now)) {
    wire::Datagram copy = retransmitter_.copy_of(*packet);
    copy.bytes.add_padding(*padding);
    resend(std::move(copy), now);
  }
}

void VideoSender::resend(wire::Datagram datagram, Time now) {
  const ByteCount size = datagram.wire_size() + context_.wrapping();
  retransmission_budget().spend(size, now);
  if (policy_.requested_overhead_percent) {
    budget_.count_under_cap(size, now);
  }
  sent_.repair_bytes += size;
  ++sent_.repair_packets;
  context_.pacer.add(std::move(datagram), Priority::kRetransmission, now);
}

}  // namespace triage::transport
