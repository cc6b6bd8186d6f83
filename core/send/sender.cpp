#include "core/send/sender.hpp"

#include <algorithm>

#include "core/send/schemes.hpp"

namespace triage::send {
namespace {

using wire::PayloadLayout;

const Settings& validated(const Settings& settings) {
  settings.validate();
  return settings;
}

std::vector<ByteView> views_of(std::span<const h264::OutgoingNal> nals) {
  std::vector<ByteView> views(nals.size());
  std::ranges::transform(nals, views.begin(), &h264::OutgoingNal::bytes);
  return views;
}

ByteCount plain_size(std::span<const h264::OutgoingNal> nals, ByteCount mtu) {
  ByteCount size;
  for (const PayloadLayout& layout : wire::lay_out(views_of(nals), mtu - wire::kRtpHeaderSize)) {
    size += wire::wire_size(layout.size);
  }
  return size;
}

// New parameter sets get packets of their own, so that their extra parity is small.
std::vector<PayloadLayout> lay_out_with_sets_apart(std::span<const h264::OutgoingNal> nals,
                                                   std::span<const ByteView> views,
                                                   ByteCount limit) {
  const auto last_new = std::find_if(nals.rbegin(), nals.rend(),
                                     [](const h264::OutgoingNal& nal) { return nal.is_new_set; });
  const auto head = static_cast<std::size_t>(nals.rend() - last_new);
  std::vector<PayloadLayout> layouts = wire::lay_out(views.first(head), limit);
  for (PayloadLayout layout : wire::lay_out(views.subspan(head), limit)) {
    layout.first_nal += head;
    layouts.push_back(layout);
  }
  return layouts;
}

allocate::Packet value_of(const PayloadLayout& layout, std::span<const h264::OutgoingNal> carried) {
  allocate::Packet value = {wire::wire_size(layout.size)};
  for (const h264::OutgoingNal& nal : carried) {
    value.importance += nal.importance;
    value.essential |= h264::is_parameter_set(nal.bytes);
  }
  if (layout.kind == PayloadLayout::Kind::kFragment) {
    // The receiver keeps what lies before a lost fragment, so a fragment is worth all from it on.
    value.importance *=
        1 - static_cast<double>(layout.begin - 1) / ByteCount::of(carried.front().bytes).real();
  }
  return value;
}

}  // namespace

double SenderStats::overhead_percent() const {
  return plain_bytes == ByteCount()
             ? 0
             : 100 * ((media_bytes + repair_bytes).real() / plain_bytes.real() - 1);
}

Sender::Sender(const Settings& settings, const StreamIdentity& identity)
    : plan_(validated(settings)),
      streams_(identity),
      discarder_(plan_, budget_),
      copier_(plan_, budget_, streams_),
      protector_(make_protector(plan_, budget_)),
      interleaver_(plan_, streams_) {
  identity.validate();
  budget_.configure(settings);
}

std::vector<Packet> Sender::configure(const Settings& settings, Time now) {
  // What is open was sent under the old settings, and is protected under them.
  const Settings& old = plan_.settings();
  const bool starts_anew =
      validated(settings).scheme != old.scheme || settings.mtu != old.mtu ||
      settings.latency != old.latency || plan_.is_coarse(settings) != plan_.is_coarse() ||
      settings.coarse_percent != old.coarse_percent ||
      (settings.repair == Repair::kRateless) != (old.repair == Repair::kRateless);
  const ByteCount old_limit = plan_.payload_limit();
  const bool changes_packets = starts_anew || LinkPlan::payload_limit(settings) != old_limit;
  std::vector<Packet> packets = changes_packets ? finish(now) : std::vector<Packet>();
  plan_.configure(settings);
  budget_.configure(settings);
  if (changes_packets) {
    protector_ = make_protector(plan_, budget_);
  }
  return packets;
}

std::vector<Packet> Sender::send(const Picture& picture, Time now) {
  std::vector<Packet> packets = advance(now);
  if (has_idr(picture.unit) && interleaver_.should_end_before_idr(now)) {
    send_held(now, packets);
  }
  std::vector<h264::OutgoingNal> nals = h264::list_nals(picture.unit, picture.importances);
  const ByteCount plain = plain_size(nals, plan_.settings().mtu);
  budget_.earn(plain, picture.duration, now);
  ++stats_.pictures;
  stats_.slices += count_slices(picture.unit);
  stats_.plain_bytes += plain;

  repeater_.complete(nals, now);
  const Time next_picture = expect_next_picture(picture, now);
  if (is_interleaved()) {
    hold_media(nals, picture, now);
    if (interleaver_.is_full(next_picture)) {
      send_held(now, packets);
    }
  } else {
    follow_slicing(nals, now, packets);
    stats_.discarded_slices += discarder_.thin(nals);
    send_media(nals, picture, now, next_picture, packets);
  }
  return packets;
}

std::vector<Packet> Sender::advance(Time now) {
  std::vector<Packet> packets;
  if (deadline() && *deadline() <= now) {
    is_interleaved() ? send_held(now, packets)
                     : send_repair(protector_->advance(now), now, packets);
  }
  return packets;
}

std::vector<Packet> Sender::finish(Time now) {
  std::vector<Packet> packets;
  is_interleaved() ? send_held(now, packets) : send_repair(protector_->close(now), now, packets);
  return packets;
}

std::vector<Packet> Sender::acknowledge(const wire::Feedback& feedback, Duration answer_time,
                                        Time now) {
  std::vector<Packet> packets;
  send_repair(protector_->acknowledge(feedback, answer_time, now), now, packets);
  return packets;
}

// A source may not keep the rate that it declares, or may declare none.
Time Sender::expect_next_picture(const Picture& picture, Time now) {
  const Duration since =
      last_picture_ ? std::min(now - *last_picture_, 4 * std::max(interval_, picture.duration))
                    : picture.duration;
  interval_ = last_picture_ ? interval_ + (since - interval_) / 16 : since;
  last_picture_ = now;
  return now + interval_;
}

void Sender::follow_slicing(std::span<const h264::OutgoingNal> nals, Time now,
                            std::vector<Packet>& packets) {
  ByteCount all(1);
  ByteCount in_long;
  for (const h264::OutgoingNal& nal : nals) {
    all += ByteCount::of(nal.bytes);
    in_long += ByteCount::of(nal.bytes) > plan_.payload_limit() * 2 ? ByteCount::of(nal.bytes)
                                                                    : ByteCount();
  }
  const double share = in_long.real() / all.real();
  long_share_ = long_share_.value_or(share) * 15 / 16 + share / 16;
  const bool was_coarse = plan_.is_coarse();
  for (const h264::OutgoingNal& nal : nals) {
    if (nal.is_new_set && h264::nal_type(nal.bytes) == h264::NalType::kSps) {
      plan_.set_picture_size(h264::parse_sps(nal.bytes).value().frame_size_in_mbs());
    }
  }
  plan_.set_long_slices(*long_share_ > (plan_.has_long_slices() ? 0.3 : 0.6));
  if (plan_.is_coarse() != was_coarse) {
    send_repair(protector_->close(now), now, packets);
    protector_ = make_protector(plan_, budget_);
  }
}

void Sender::hold_media(std::span<const h264::OutgoingNal> nals, const Picture& picture, Time now) {
  const std::vector<ByteView> views = views_of(nals);
  for (const PayloadLayout& layout : wire::lay_out(views, plan_.payload_limit())) {
    const std::span<const h264::OutgoingNal> carried =
        nals.subspan(layout.first_nal, layout.nal_count);
    const bool continues = layout.begin > 1;
    const auto slices = static_cast<int>(
        continues ? 0 : std::ranges::count_if(carried, h264::is_slice, &h264::OutgoingNal::bytes));
    interleaver_.add(
        {wire::write_payload(layout, views), value_of(layout, carried), picture.presentation,
         static_cast<std::int64_t>(stats_.pictures), slices, continues},
        now);
  }
}

void Sender::send_held(Time now, std::vector<Packet>& packets) {
  Interleaver::Block block = interleaver_.close(budget_.savings(), now);
  ByteCount size;
  for (Bytes& bytes : block.packets) {
    size += ByteCount::of(bytes) + wire::kIpUdpHeaderSize;
    packets.push_back({Packet::Kind::kRepair, std::move(bytes)});
  }
  budget_.spend(size, now);
  budget_.limit_savings();
  stats_.discarded_slices += block.discarded_slices;
  stats_.repair_packets += block.packets.size();
  stats_.media_bytes += std::min(block.media_bytes, size);
  stats_.repair_bytes += size - std::min(block.media_bytes, size);
}

void Sender::send_media(std::span<const h264::OutgoingNal> nals, const Picture& picture, Time now,
                        Time next_picture, std::vector<Packet>& packets) {
  const std::vector<ByteView> views = views_of(nals);
  const bool favours_sets = plan_.sends_parity() && plan_.strategy() != allocate::Strategy::kEqual;
  const std::vector<PayloadLayout> layouts =
      favours_sets ? lay_out_with_sets_apart(nals, views, plan_.payload_limit())
                   : wire::lay_out(views, plan_.payload_limit());
  const double spread = plan_.is_coarse() || plan_.settings().needs_spread
                            ? copier_.spread_of(picture.unit, repeater_.sets())
                            : allocate::Packet().spread;
  packets.reserve(packets.size() + 2 * layouts.size());
  std::vector<SentPacket> sent;
  sent.reserve(layouts.size());
  std::vector<SentPacket> with_new_sets;
  const ByteCount symbol_room =
      plan_.sends_parity() ? plan_.payload_limit() + wire::kSymbolHeaderSize : ByteCount();
  for (const PayloadLayout& layout : layouts) {
    const std::span<const h264::OutgoingNal> carried =
        nals.subspan(layout.first_nal, layout.nal_count);
    sent.push_back({streams_.next_sequence(), now, value_of(layout, carried)});
    sent.back().value.spread = spread;
    if (favours_sets && std::ranges::any_of(carried, &h264::OutgoingNal::is_new_set)) {
      with_new_sets.push_back(sent.back());
    }
    const auto position = &layout == &layouts.back() ? RtpStreams::Position::kEndsPicture
                                                     : RtpStreams::Position::kInsidePicture;
    packets.push_back({Packet::Kind::kMedia,
                       streams_.make_media(wire::write_payload(layout, views, symbol_room),
                                           picture.presentation, position, now),
                       sent.back().value});
    budget_.spend(sent.back().value.size, now);
    stats_.media_bytes += sent.back().value.size;
  }
  stats_.media_packets += sent.size();
  if (plan_.is_coarse()) {
    attach_copies(sent, std::span(packets).last(sent.size()));
  }
  for (const SentPacket& packet : with_new_sets) {
    protect_new_sets(packet, now, packets);
  }
  send_repair(
      plan_.sends_parity() ? protector_->add(sent, now, next_picture) : std::vector<RepairOrder>(),
      now, packets);
}

// Leaves in `sent` one packet for each copy.
void Sender::attach_copies(std::vector<SentPacket>& sent, std::span<Packet> packets) {
  copier_.copy(sent, repeater_.sets());
  for (std::size_t index = 0; index < sent.size(); ++index) {
    packets[index].copy = sent[index].copy;
  }
  std::erase_if(sent,
                [](const SentPacket& packet) { return packet.sequence != packet.copy->first; });
}

// Without a new parameter set nothing decodes until it is repeated, so it gets parity of its own.
void Sender::protect_new_sets(const SentPacket& sent, Time now, std::vector<Packet>& packets) {
  constexpr std::int64_t kCopies = 2;
  const std::int64_t affordable =
      budget_.savings().count() / (sent.value.size + wire::kRepairReserve).count();
  carry_out({{sent.sequence}, static_cast<int>(std::min(kCopies, affordable))}, now, packets);
}

void Sender::carry_out(const RepairOrder& order, Time now, std::vector<Packet>& packets) {
  for (Bytes& bytes : order.copies.empty()
                          ? streams_.make_repair(order, now)
                          : streams_.make_coarse_repair(order, plan_.repair_payload_limit(), now)) {
    const ByteCount size = ByteCount::of(bytes) + wire::kIpUdpHeaderSize;
    budget_.spend(size, now);
    ++stats_.repair_packets;
    stats_.repair_bytes += size;
    packets.push_back({Packet::Kind::kRepair, std::move(bytes)});
  }
}

void Sender::send_repair(std::span<const RepairOrder> orders, Time now,
                         std::vector<Packet>& packets) {
  for (const RepairOrder& order : orders) {
    carry_out(order, now, packets);
  }
  streams_.forget_before(protector_->oldest_open());
  if (!protector_->is_saving()) {
    budget_.limit_savings();
  }
}

}  // namespace triage::send
