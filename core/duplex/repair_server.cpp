#include "core/duplex/repair_server.hpp"

#include <sodium.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/send/link_plan.hpp"
#include "core/video/h264/nal.hpp"
#include "core/wire/h264_payload.hpp"
#include "core/wire/resent.hpp"

namespace triage::duplex {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTokenLife = 30s;  // and the one before is still taken
constexpr Duration kClientSilence = 5s;
constexpr Duration kPatienceWithSender = 200ms;
constexpr std::chrono::milliseconds kReportInterval = 700ms;
constexpr channel::LossModel kPlannedLoss = {0.02};

// The server sees no pictures, so it ranks a packet by the kind of unit in it.
allocate::Packet value_of(const wire::RtpPacket& packet, const wire::H264Payload& payload) {
  allocate::Packet value = {wire::wire_size(ByteCount::of(packet.payload))};
  const auto weigh = [&value](ByteView nal) {
    const bool is_reference = (nal.front() & 0x60) != 0;
    const double weight = h264::nal_type(nal) == h264::NalType::kIdrSlice ? 30
                          : is_reference                                  ? 10
                                                                          : 1;
    value.importance = std::max(value.importance, weight * value.size.real());
    value.essential |= h264::is_parameter_set(nal);
  };
  std::ranges::for_each(payload.nals, weigh);
  if (payload.fragment) {
    weigh({&payload.fragment->nal_header, 1});
  }
  return value;
}

}  // namespace

void ServerSettings::validate() const {
  require_in_range("--cache", static_cast<double>(cache.count()), 10, 20'000, "milliseconds");
  require_in_range("--receiver-budget", receiver_percent, 0, 1000, "percent of the stream's rate");
  require_in_range("--total-budget", total_kbit_per_second, 100, 100'000'000, "kbit/s");
  require_in_range("--max-receivers", most_receivers, 1, 100'000, "receivers");
  require_in_range("--coarse-size", coarse_percent, 0, 100, "percent; 0 keeps only the motion");
}

RepairServer::RepairServer(const ServerSettings& settings, const Secret& secret)
    : settings_(settings), secret_(secret), responder_(kPlannedLoss) {
  settings.validate();
  total_credit_ = most_total_credit();
}

void RepairServer::receive_stream(ByteView packet, Time now) {
  pass_time(now);
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  if (rtp && rtp->header.payload_type != wire::kDefaultMediaPayloadType) {
    return;
  }
  const auto payload = rtp ? wire::parse_payload(rtp->payload) : std::nullopt;
  if (!payload || ByteCount::of(rtp->payload) > wire::kLongestProtectedPayload ||
      (media_ssrc_ && media_ssrc_ != rtp->header.ssrc && now - last_media_ < kPatienceWithSender)) {
    ++stats_.foreign_packets;
    return;
  }
  media_ssrc_ = rtp->header.ssrc;
  last_media_ = now;
  const allocate::Packet value = value_of(*rtp, *payload);
  responder_.follow(*media_ssrc_);
  responder_.cache().add(*rtp, value, now);
  stream_bytes_ += value.size;
  ++stats_.media_packets;
}

std::vector<Message> RepairServer::receive(const wire::Feedback& feedback,
                                           const wire::Address& from, Time now) {
  pass_time(now);
  if (!feedback.report || feedback.media_ssrc != media_ssrc_) {
    ++stats_.foreign_packets;
    return {};
  }
  const wire::Token token = feedback.report->token;
  if (token != token_for(from, now) && token != token_for(from, now - kTokenLife)) {
    return challenge(feedback, from, now);
  }
  Client* client = admit(feedback, from, now);
  if (client == nullptr) {
    ++stats_.turned_away;
    return {};
  }
  if (!client->peer.hear(feedback, now)) {
    ++stats_.stale_feedback;
    return {};
  }
  ++stats_.feedback_packets;
  return serve(*client, feedback, from, now);
}

ServerStats RepairServer::stats() const {
  ServerStats stats = stats_;
  stats.receivers = clients_.size();
  stats.answers = responder_.stats();
  return stats;
}

// A keyed hash of the address, so that nothing is stored for one that has not answered.
wire::Token RepairServer::token_for(const wire::Address& address, Time time) const {
  Bytes text = to_bytes(address.host);
  append_u16(text, address.port);
  append_u32(text, static_cast<std::uint32_t>(time.time_since_epoch() / kTokenLife));
  std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
  crypto_shorthash(hash.data(), text.data(), text.size(), secret_.data());
  return std::bit_cast<wire::Token>(hash);
}

// Half of the savings are kept for those who have proved their address.
std::vector<Message> RepairServer::challenge(const wire::Feedback& feedback,
                                             const wire::Address& from, Time now) {
  ++stats_.unproven_feedback;
  if (wire::size_of(feedback) < wire::kStatusSize || total_credit_ < most_total_credit() / 2) {
    return {};
  }
  spend(status_cost());
  return {make_status(from, {}, now)};
}

RepairServer::Client* RepairServer::admit(const wire::Feedback& feedback, const wire::Address& from,
                                          Time now) {
  auto known = clients_.find(from);
  if (known == clients_.end()) {
    if (std::ssize(clients_) >= settings_.most_receivers) {
      return nullptr;
    }
    const Client client = {
        .credit = most_client_credit(), .credited_stream = stream_bytes_, .next_status = now};
    known = clients_.emplace(from, client).first;
  }
  Client& client = known->second;
  if (std::exchange(client.ssrc, feedback.receiver_ssrc) != feedback.receiver_ssrc) {
    client.peer = {};
  }
  const ByteCount streamed = stream_bytes_ - std::exchange(client.credited_stream, stream_bytes_);
  const ByteCount earned(
      static_cast<std::int64_t>(streamed.real() * settings_.receiver_percent / 100));
  client.credit = std::min(client.credit + earned, most_client_credit());
  return &client;
}

std::vector<Message> RepairServer::serve(Client& client, const wire::Feedback& feedback,
                                         const wire::Address& from, Time now) {
  std::vector<Message> messages;
  if (now >= client.next_status && total_credit_ >= status_cost().real()) {
    client.next_status = now + kReportInterval;
    client.credit = std::max(client.credit - status_cost(), ByteCount());
    spend(status_cost());
    messages.emplace_back(make_status(from, client.peer.answer_time(), now));
  }
  if (feedback.missing.empty() || settings_.arq == Arq::kNone) {
    return messages;
  }
  const Terms terms = {
      .arq = settings_.arq,
      .window = send::repair_window(feedback.report->latency),
      .answer_time = client.peer.answer_time(),
      .allowance = std::min(client.credit, ByteCount(static_cast<std::int64_t>(total_credit_))),
      .trailer = settings_.trailer,
      .coarse_percent =
          is_coarse(settings_.arq) ? std::optional(settings_.coarse_percent) : std::nullopt,
      .payload_limit = responder_.cache().longest_payload() + wire::kRepairReserve,
  };
  Answer answer = responder_.answer(feedback.missing, terms, client.handled, now);
  client.credit -= answer.bytes;
  spend(answer.bytes);
  std::ranges::move(answer.packets, std::back_inserter(messages));
  return messages;
}

wire::Status RepairServer::make_status(const wire::Address& to, Duration answer_time,
                                       Time now) const {
  return {.origin_ssrc = *media_ssrc_ + wire::kResentMedia,
          .sent_at = now,
          .media_ssrc = *media_ssrc_,
          .token = token_for(to, now),
          .answers = true,
          .round_trip = std::chrono::ceil<std::chrono::milliseconds>(answer_time),
          .report_interval = kReportInterval,
          .answers_coarsely = is_coarse(settings_.arq)};
}

void RepairServer::pass_time(Time now) {
  const double seconds = to_seconds(now - std::exchange(now_, now).value_or(now));
  total_credit_ =
      std::min(total_credit_ + seconds * settings_.total_kbit_per_second * send::kBytesAKilobit,
               most_total_credit());
  responder_.cache().forget_before(now - settings_.cache);
  if (now >= next_sweep_) {
    next_sweep_ = now + 1s;
    std::erase_if(clients_, [&](const auto& entry) {
      return entry.second.peer.last_heard() < now - kClientSilence;
    });
  }
}

void RepairServer::spend(ByteCount bytes) {
  total_credit_ -= bytes.real();
  stats_.sent_bytes += bytes;
}

ByteCount RepairServer::status_cost() const {
  return wire::kStatusSize + wire::kIpUdpHeaderSize + settings_.trailer;
}

// A second's income, or enough for a few packets of a thin stream.
ByteCount RepairServer::most_client_credit() {
  constexpr double kLeast = 6000;
  const double stream_rate = responder_.cache().held().real() / to_seconds(settings_.cache);
  const double income = stream_rate * settings_.receiver_percent / 100;
  return ByteCount(settings_.receiver_percent > 0 ? std::llround(std::max(income, kLeast)) : 0);
}

double RepairServer::most_total_credit() const {
  constexpr double kSavedSeconds = 0.2;
  return kSavedSeconds * settings_.total_kbit_per_second * send::kBytesAKilobit;
}

}  // namespace triage::duplex
