// Prints digests of what seeded sessions put on the wire and hand to the decoder, a line for each.
// Two builds that print the same lines behave alike, which is how to check a change of structure.

#include <iomanip>
#include <iostream>
#include <map>

#include "core/coding/channel/link.hpp"
#include "core/transport/session/receive_session.hpp"
#include "core/transport/session/repair_server.hpp"
#include "core/transport/session/send_session.hpp"
#include "core/transport/wire/rtcp.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "tests/support/streams.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;

// FNV-1a.
struct Digest {
  std::uint64_t value = 0xcbf29ce484222325;

  void add(std::uint64_t number) { value = (value ^ number) * 0x100000001b3; }
  void add(Time time) { add(time.time_since_epoch().count()); }
  void add(ByteView bytes) {
    add(bytes.size());
    std::ranges::for_each(bytes, [this](std::uint8_t byte) { add(byte); });
  }
};

struct Case {
  transport::SendSettings settings;
  channel::LinkSettings link;
  bool is_two_way = true;
  std::optional<transport::Arq> server;
  std::optional<transport::Scheme> second_scheme;  // for every other second
  bool restarts = false;
};

enum Node : std::uint16_t { kSender, kReceiver, kServer };

std::optional<transport::ReturnPath> return_path(const Case& test) {
  const std::optional<wire::Address> server =
      test.server ? std::optional(wire::Address{.port = kServer}) : std::nullopt;
  return test.is_two_way ? std::optional(transport::ReturnPath{77, server}) : std::nullopt;
}

class Run {
 public:
  explicit Run(const Case& test)
      : case_(test), forward_(test.link, 1), back_(test.link, 2), receiver_({}, return_path(test)) {
    start_sender(1);
    if (test.server) {
      server_.emplace(transport::ServerSettings{.arq = *test.server},
                      transport::RepairServer::Secret{});
    }
  }

  void play(const test::Stream& stream) {
    importance::HeaderEstimator headers;
    int count = 0;
    for (const auto& [unit, timing] : stream) {
      run_until(*timing.dts + 100s);
      if (++count == 70 && case_.restarts) {
        start_sender(900);
      }
      if (count % 33 == 0 && case_.second_scheme) {
        std::swap(case_.settings.protection.scheme, *case_.second_scheme);
        sender_->configure(case_.settings);
      }
      const std::vector<Importance> importances = headers.survey(unit).importances;
      forward(sender_->send({unit.nals, importances, *timing.pts + 100s, *timing.duration}, now_));
      keyframes_.add(sender_->take_keyframe_request(now_));
    }
    forward(sender_->finish(now_));
    run_until(now_ + 1s);
    take({receiver_.finish()});
  }

  void print(const std::string& name) const {
    const transport::SendStats sent = sender_->stats().sent;
    const transport::ReceiveStats got = receiver_.stats().received;
    std::cout << name << std::hex << " wire " << wire_.value << " decoder " << decoder_.value
              << " keyframes " << keyframes_.value << std::dec;
    for (const std::uint64_t count :
         {sent.discarded_slices, sent.repair_packets, std::uint64_t{sent.media_bytes.size()},
          std::uint64_t{sent.repair_bytes.size()}, got.media_packets, got.repair_packets,
          got.retransmitted_packets, got.repaired_packets, got.stand_in_packets,
          got.rejected_stand_ins, got.lost_packets, got.late_packets, got.duplicate_packets,
          got.foreign_packets, got.restarts, got.pictures, got.incomplete_pictures}) {
      std::cout << ' ' << count;
    }
    std::cout << '\n';
  }

 private:
  struct Datagram {
    Node from;
    Node to;
    Bytes bytes;
  };

  void start_sender(std::uint32_t ssrc) {
    const transport::StreamIdentity identity = {96, 97, ssrc, ssrc + 1, 65'300, 65'500, ssrc};
    sender_.emplace(case_.settings, identity,
                    case_.is_two_way ? std::optional<wire::Token>(ssrc) : std::nullopt);
  }

  void launch(Node from, Node to, const Bytes& bytes) {
    wire_.add(now_);
    wire_.add(bytes);
    if (from == kSender && server_ && !wire::is_rtcp(bytes)) {
      server_->receive_stream(bytes, now_);
    }
    for (const Time arrival : (to == kReceiver ? forward_ : back_).cross(now_)) {
      in_flight_.emplace(arrival, Datagram{from, to, bytes});
    }
  }

  void forward(const std::vector<wire::Datagram>& datagrams, Node from = kSender) {
    for (const wire::Datagram& datagram : datagrams) {
      launch(from, kReceiver, datagram.bytes);
    }
  }

  void take(const transport::ReceiveOutput& output) {
    for (const auto& [to, feedback, path] : output.feedback) {
      launch(kReceiver, static_cast<Node>(to.port), feedback);
    }
    for (const transport::ReceivedPicture& picture : output.pictures) {
      decoder_.add(now_);
      decoder_.add(picture.presentation);
      decoder_.add(picture.follows_loss);
      for (const std::vector<Bytes>* units : {&picture.units, &picture.preview}) {
        std::ranges::for_each(*units, [this](const Bytes& unit) { decoder_.add(unit); });
      }
    }
  }

  void deliver(const Datagram& datagram) {
    const wire::Address from = {.port = datagram.from};
    if (datagram.to == kReceiver) {
      take(receiver_.receive(datagram.bytes, now_, from));
    } else if (datagram.to == kServer) {
      forward(server_->receive(datagram.bytes, from, now_), kServer);
    } else {
      forward(sender_->receive(datagram.bytes, transport::SendSession::Origin::kDestination, now_));
    }
  }

  void run_until(Time end) {
    while (true) {
      const std::optional<Time> arrival =
          in_flight_.empty() ? std::nullopt : std::optional(in_flight_.begin()->first);
      const std::optional<Time> sending = sender_->deadline();
      const std::optional<Time> next = earliest({arrival, sending, receiver_.deadline()});
      now_ = std::max(now_, std::min(next.value_or(end), end));
      if (!next || *next > end) {
        return;
      }
      if (next == arrival) {
        deliver(in_flight_.extract(in_flight_.begin()).mapped());
      } else if (next == sending) {
        forward(sender_->advance(now_));
      } else {
        take(receiver_.advance(now_));
      }
    }
  }

  Case case_;
  channel::Link forward_;
  channel::Link back_;
  std::optional<transport::SendSession> sender_;
  transport::ReceiveSession receiver_;
  std::optional<transport::RepairServer> server_;
  std::multimap<Time, Datagram> in_flight_;
  Time now_;
  Digest wire_;
  Digest decoder_;
  Digest keyframes_;  // when the encoder is asked for one
};

using Cases = std::map<std::string, Case>;

Cases cases_of(transport::Scheme scheme, bool is_two_way) {
  const Case usual = {{{scheme}}, {8, 2, 20ms}, is_two_way};
  Cases cases;
  const auto add = [&](const std::string& name) -> Case& { return cases[name] = usual; };
  add("clean").link = {0, 1, 1ms};
  add("bursts");
  add("far").link = {10, 1, 150ms};
  add("rough").link = {5, 3, 40ms, 15ms, 5, 10ms, 3};
  add("outage").link = {2, 1, 20ms, 0ms, 0, 10ms, 0, 2500ms, 1200ms};
  add("starved").settings.protection = {scheme, 6, 0, 200ms, 12, 2};
  add("short").settings.protection.overhead_percent = -20;
  add("capped").settings.protection.max_kbit_per_second = 900;
  add("small").settings.protection = {
      .scheme = scheme, .mtu = ByteCount(300), .coarse_percent = 50};
  add("switched").second_scheme = transport::Scheme::kAuto;
  add("restarted").restarts = true;
  if (is_two_way) {
    add("encrypted").settings.protection.trailer = ByteCount(26);
    add("group").settings.is_multicast = true;
    for (const auto& [arq, name, description] : transport::arq_names()) {
      add(std::string("arq-") + name).settings.arq = arq;
      add(std::string("split-") + name).settings = {{scheme, 25}, arq, 40};
      add(std::string("server-") + name).server = arq;
    }
  }
  return cases;
}

void record(const std::string& stream_name, const test::Stream& stream) {
  for (const auto& scheme : transport::scheme_names()) {
    for (const bool is_two_way : {false, true}) {
      for (const auto& [name, test] : cases_of(scheme.value, is_two_way)) {
        Run run(test);
        run.play(stream);
        run.print(stream_name + '/' + scheme.name + (is_two_way ? "/two-way/" : "/one-way/") +
                  name);
      }
    }
  }
}

}  // namespace
}  // namespace triage

int main() {
  triage::record("sliced", triage::test::encode({"slice-max-size=1150", 150, 30, 1000}));
  triage::record("whole", triage::test::encode({"slices=1:bframes=2", 150, 50, 900}));
  triage::record("thin", triage::test::encode({"slices=2:intra-refresh=1", 150, 30, 40}));
}
