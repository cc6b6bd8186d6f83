#include "core/endpoint/session/repair_server.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A status answers a report, so one can be lost before a receiver takes the server for gone.
constexpr std::chrono::milliseconds kReportInterval = 700ms;
constexpr Duration kClientSilence = 5s;  // seven of those reports
// Before another SSRC takes the stream's place, as at a receiver with the default latency.
constexpr Duration kPatienceWithSender = kDefaultLatency;
// It keeps no estimate for each receiver, so it plans spares for a mild loss.
constexpr channel::LossModel kPlannedLoss = {0.02};

}  // namespace

void ServerSettings::validate() const {
  require_in_range("--cache", static_cast<double>(cache.count()), 10, 20'000, "milliseconds");
  require_in_range("--receiver-budget", receiver_percent, 0, 1000, "percent of the stream's rate");
  require_in_range("--total-budget", total_kbit_per_second, 100, 100'000'000, "kbit/s");
  require_in_range("--max-receivers", most_receivers, 1, 100'000, "receivers");
  require_in_range("--coarse-size", coarse_percent, 0, 100, "percent; 0 keeps only the motion");
}

RepairServer::RepairServer(const ServerSettings& settings, const link::Cookies::Key& key)
    : settings_(settings),
      cookies_(key),
      history_(0, make_coarsener()),
      retransmitter_(history_, kPlannedLoss) {
  settings.validate();
  total_credit_.fill(most_total_credit());
}

void RepairServer::receive_stream(const wire::Packet& packet, Time now) {
  pass_time(now);
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  if (packet.is_rtcp() || (rtp && rtp->header.payload_type != wire::kDefaultMediaPayloadType)) {
    return;
  }
  if (!rtp || !codec_.admits(rtp->payload) ||
      ByteCount::of(rtp->payload) > wire::kLongestProtectedPayload ||
      (media_ssrc_ && media_ssrc_ != rtp->header.ssrc && now - last_media_ < kPatienceWithSender)) {
    ++stats_.foreign_packets;
    return;
  }
  const auto& [header, payload] = *rtp;
  if (std::exchange(media_ssrc_, header.ssrc) != header.ssrc) {
    history_ = PacketHistory(header.ssrc, make_coarsener());
    codec_.restart(std::nullopt);
  }
  codec_.note(payload);
  const PayloadInfo info = codec_.format().inspect(payload).value_or(PayloadInfo());
  last_media_ = now;
  latest_ = latest_.nearest(header.sequence);
  // The server sees no pictures, so it goes by what the payload says of itself.
  const ByteCount size = wire::wire_size(ByteCount::of(payload));
  history_.add({{latest_, header.timestamp, header.marker, packet.share(payload)},
                {size, info.rank * size.real(), info.is_essential},
                now});
  history_.note_departure();
  stream_bytes_ += size;
  ++stats_.media_packets;
}

std::vector<wire::Datagram> RepairServer::receive(const wire::Packet& datagram,
                                                  const wire::Address& from, Time now) {
  pass_time(now);
  const wire::Rtcp& message = datagram.rtcp();
  const auto* parsed = std::get_if<wire::Feedback>(&message);
  if (parsed == nullptr || !parsed->report || parsed->media_ssrc != media_ssrc_) {
    ++stats_.foreign_packets;
    return {};
  }
  const wire::Feedback& feedback = *parsed;
  if (!cookies_.is_valid(feedback.report->token, from, now)) {
    return challenge(datagram, from, now);
  }
  Client* client = admit(feedback, from, now);
  if (client == nullptr) {
    ++stats_.turned_away;
    return {};
  }
  if (!client->receiver.hear(feedback, now)) {
    ++stats_.stale_feedback;
    return {};
  }
  ++stats_.feedback_packets;
  return serve(*client, feedback, from, now);
}

ServerStats RepairServer::stats() const {
  ServerStats stats = stats_;
  stats.receivers = clients_.size();
  stats.answers = retransmitter_.stats();
  return stats;
}

// Half of the savings are kept for those who have proved their address.
std::vector<wire::Datagram> RepairServer::challenge(ByteView datagram, const wire::Address& from,
                                                    Time now) {
  ++stats_.unproven_feedback;
  if (ByteCount::of(datagram) < wire::kStatusSize ||
      total_credit_.tokens() < most_total_credit() / 2) {
    return {};
  }
  const wire::Datagram status = make_status(from, nullptr, now);
  spend(cost_of(status, from));
  return {status};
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
    client.receiver = {};
  }
  const ByteCount streamed = stream_bytes_ - std::exchange(client.credited_stream, stream_bytes_);
  const ByteCount earned(
      static_cast<std::int64_t>(streamed.real() * settings_.receiver_percent / 100));
  client.credit = std::min(client.credit + earned, most_client_credit());
  return &client;
}

std::vector<wire::Datagram> RepairServer::serve(Client& client, const wire::Feedback& feedback,
                                                const wire::Address& from, Time now) {
  std::vector<wire::Datagram> datagrams;
  if (now >= client.next_status) {
    wire::Datagram status = make_status(from, &client.receiver, now);
    if (const ByteCount cost = cost_of(status, from); total_credit_.credit() >= cost) {
      client.next_status = now + kReportInterval;
      client.credit = std::max(client.credit - cost, ByteCount());
      spend(cost);
      datagrams.push_back(std::move(status));
    }
  }
  if (feedback.nacks.empty() || settings_.arq == Arq::kNone) {
    return datagrams;
  }
  const RetransmissionLimits limits = {
      .arq = arq(),
      .window = repair_window(feedback.report->latency),
      .retry_time = client.receiver.retry_time(),
      .allowance = std::min(client.credit, total_credit_.credit()),
      .trailer = settings_.trailer + wire::extra_header_to(from),
      .coarse_percent =
          traits_of(arq()).is_coarse ? std::optional(settings_.coarse_percent) : std::nullopt,
      .payload_limit = history_.longest_payload() + wire::kRepairReserve,
  };
  Retransmissions answer = retransmitter_.answer(feedback.nacks, limits, client.recent_nacks, now);
  client.credit -= answer.bytes;
  spend(answer.bytes);
  std::ranges::move(answer.packets, std::back_inserter(datagrams));
  return datagrams;
}

wire::Datagram RepairServer::make_status(const wire::Address& to, const RemoteReceiver* receiver,
                                         Time now) const {
  const Duration retry_time = receiver != nullptr ? receiver->retry_time() : Duration();
  const wire::Status status = {
      .origin_ssrc = *media_ssrc_ + wire::kRetransmissions,
      .sent_at = now,
      .media_ssrc = *media_ssrc_,
      .token = cookies_.make(to, now),
      .answers = settings_.arq != Arq::kNone,
      .round_trip = std::chrono::ceil<std::chrono::milliseconds>(retry_time),
      .report_interval = kReportInterval,
      .answers_coarsely = traits_of(arq()).is_coarse,
      .measured_round_trip =
          receiver != nullptr ? in_microseconds(receiver->round_trip()) : std::nullopt};
  return {wire::Datagram::Kind::kRtcp, wire::write_rtcp(status)};
}

Arq RepairServer::arq() const {
  return codec_.get() == kCoarseCodec ? settings_.arq : exact_form_of(settings_.arq);
}

void RepairServer::pass_time(Time now) {
  const double seconds = to_seconds(now - std::exchange(now_, now).value_or(now));
  total_credit_.fill(seconds * settings_.total_kbit_per_second * kBytesAKilobit);
  total_credit_.limit_to(most_total_credit());
  history_.forget_before(now - settings_.cache);
  if (now >= next_sweep_) {
    next_sweep_ = now + 1s;
    std::erase_if(clients_, [&](const auto& entry) {
      return entry.second.receiver.last_heard() < now - kClientSilence;
    });
  }
}

void RepairServer::spend(ByteCount bytes) {
  total_credit_.take(bytes);
  stats_.sent_bytes += bytes;
}

ByteCount RepairServer::cost_of(const wire::Datagram& status, const wire::Address& to) const {
  return status.wire_size() + wire::extra_header_to(to) + settings_.trailer;
}

// A second's income, or enough for a few packets of a thin stream.
ByteCount RepairServer::most_client_credit() {
  constexpr double kLeast = 6000;  // bytes
  const double stream_rate = history_.held().real() / to_seconds(settings_.cache);
  const double income = stream_rate * settings_.receiver_percent / 100;
  return ByteCount(settings_.receiver_percent > 0 ? std::llround(std::max(income, kLeast)) : 0);
}

double RepairServer::most_total_credit() const {
  constexpr double kSavedSeconds = 0.2;  // as long as an answer is of use at the default latency
  return kSavedSeconds * settings_.total_kbit_per_second * kBytesAKilobit;
}

}  // namespace triage::transport
