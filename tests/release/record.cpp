// Prints digests of what seeded sessions put on the wire and hand to the decoder, a line for each.
// Two builds that print the same lines behave alike, which is how to check a change of structure.

#include <iomanip>
#include <iostream>
#include <map>

#include "core/coding/channel/link.hpp"
#include "core/endpoint/fanout/fanout.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/repair_server.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "sim/source.hpp"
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
  const char* capacity = nullptr;  // of each path, in steps
  int paths = 1;                   // each is 15 ms longer than the one before
  bool has_tracks = false;
  bool has_viewers = false;  // a second one joins in mid-stream
  std::chrono::milliseconds heal{};
};

enum Node : std::uint16_t { kSender, kReceiver, kServer, kJoiner };

std::optional<transport::ReturnPath> return_path(const Case& test) {
  const std::optional<wire::Address> server =
      test.server ? std::optional(wire::Address{.port = kServer}) : std::nullopt;
  return test.is_two_way ? std::optional(transport::ReturnPath{77, server}) : std::nullopt;
}

class Run {
 public:
  explicit Run(const Case& test) : case_(test), receiver_({.heal = test.heal}, return_path(test)) {
    for (int path = 0; path < (test.has_viewers ? 2 : test.paths); ++path) {
      add_path(path);
    }
    start_sender(1);
    if (test.server) {
      server_.emplace(transport::ServerSettings{.arq = *test.server}, link::Cookies::Key{});
    }
  }

  void play(const test::Stream& stream) {
    importance::HeaderEstimator headers;
    int count = 0;
    for (const video::TimedUnit& timed : stream) {
      const video::AccessUnit& unit = timed.unit;
      const video::Timing& timing = timed.timing;
      run_until(*timing.dts + 100s);
      if (++count == 70 && case_.restarts) {
        start_sender(900);
      }
      if (count % 33 == 0 && case_.second_scheme) {
        std::swap(case_.settings.protection.scheme, *case_.second_scheme);
        sender_->configure(case_.settings);
      }
      join_or_bond(count);
      send_tracks();
      const std::vector<Importance> importances = headers.survey(unit).importances;
      with_sender([&](auto& sender) {
        forward(sender.send({unit.nals, importances, *timing.pts + 100s, *timing.duration}, now_));
        keyframes_.add(sender.take_keyframe_request(now_));
      });
    }
    with_sender([this](auto& sender) { forward(sender.finish(now_)); });
    run_until(now_ + 1s);
    take({receiver_.finish()});
  }

  void print(const std::string& name) const {
    const transport::SendStats sent = (fanout_ ? fanout_->stats() : sender_->stats()).sent;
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

  void add_path(int path) {
    channel::LinkSettings link = case_.link;
    link.delay += path * 15ms;
    forward_.emplace_back(link, 1 + 2 * path);
    back_.emplace_back(link, 2 + 2 * path);
    if (case_.capacity != nullptr) {
      forward_.back().set_bottleneck(std::make_shared<channel::Bottleneck>(
          channel::Capacity::from_steps(case_.capacity), ByteCount(60'000), Time(100s)));
    }
  }

  void with_sender(const auto& task) { fanout_ ? task(*fanout_) : task(*sender_); }

  void join_or_bond(int picture) {
    if (case_.has_viewers && picture == 1) {
      fanout_.emplace(case_.settings, true);
    }
    if (case_.has_viewers && (picture == 1 || picture == 45)) {
      fanout_->add(picture == 1 ? kReceiver : kJoiner, {}, picture, {}, now_);
    }
    if (case_.paths > 1 && picture == 1) {
      const std::array<wire::PathSettings, 3> paths = {{{0}, {1}, {2, false, 300}}};
      forward(sender_->set_paths(std::span(paths).first(case_.paths), now_));
    }
  }

  void send_tracks() {
    using Kind = transport::TrackId::Kind;
    if (case_.has_tracks) {
      with_sender([this](auto& sender) {
        forward(sender.send({{Kind::kAudio}, sound_, Bytes(160, 0xfc), now_, 20ms}, now_));
        forward(sender.send({{Kind::kData}, data_, Bytes(300, 1), now_}, now_));
      });
    }
  }

  void start_sender(std::uint32_t ssrc) {
    const transport::StreamIdentity identity = {96, 97, ssrc, ssrc + 1, 65'300, 65'500, ssrc};
    sender_.emplace(case_.settings, identity,
                    case_.is_two_way ? std::optional<wire::Token>(ssrc) : std::nullopt);
  }

  void launch(Node from, Node to, ByteView bytes, std::optional<wire::PathId> path) {
    wire_.add(now_);
    wire_.add(bytes);
    if (from == kSender && server_ && !wire::is_rtcp(bytes)) {
      server_->receive_stream(bytes, now_);
    }
    const std::size_t way = from == kJoiner || to == kJoiner ? 1 : path.value_or(0);
    channel::Link& link = (to == kReceiver || to == kJoiner ? forward_ : back_).at(way);
    for (const Time arrival : link.cross(now_, ByteCount::of(bytes) + wire::kIpUdpHeaderSize)) {
      in_flight_.emplace(arrival, Datagram{from, to, to_bytes(bytes)});
    }
  }

  void forward(const std::vector<wire::Datagram>& datagrams, Node from = kSender) {
    for (const wire::Datagram& datagram : datagrams) {
      launch(from, kReceiver, datagram.bytes, datagram.path);
    }
  }

  void forward(const transport::Fanout::Output& output) {
    for (const auto& [viewer, datagrams] : output) {
      for (const wire::Datagram& datagram : datagrams) {
        launch(kSender, static_cast<Node>(viewer), datagram.bytes, datagram.path);
      }
    }
  }

  void take(const transport::ReceiveOutput& output, Node from = kReceiver) {
    for (const auto& [to, feedback, path] : output.feedback) {
      launch(from, static_cast<Node>(to.port), feedback, path);
    }
    for (const transport::ReceivedFrame& received : output.frames) {
      decoder_.add(now_);
      decoder_.add(received.frame.presentation);
      decoder_.add(received.frame.bytes);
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
    constexpr auto kOrigin = transport::SendSession::Origin::kDestination;
    const wire::Address from = {.port = datagram.from};
    if (datagram.to == kReceiver) {
      take(receiver_.receive(datagram.bytes, now_, from));
    } else if (datagram.to == kJoiner) {
      take(joiner_.receive(datagram.bytes, now_, from), kJoiner);
    } else if (datagram.to == kServer) {
      forward(server_->receive(datagram.bytes, from, now_), kServer);
    } else if (fanout_) {
      forward(fanout_->receive(datagram.from, datagram.bytes, kOrigin, now_));
    } else {
      forward(sender_->receive(datagram.bytes, kOrigin, now_));
    }
  }

  void run_until(Time end) {
    while (true) {
      const std::optional<Time> arrival =
          in_flight_.empty() ? std::nullopt : std::optional(in_flight_.begin()->first);
      const std::optional<Time> sending = fanout_ ? fanout_->deadline() : sender_->deadline();
      const std::optional<Time> next =
          earliest({arrival, sending, receiver_.deadline(), joiner_.deadline()});
      now_ = std::max(now_, std::min(next.value_or(end), end));
      if (!next || *next > end) {
        return;
      }
      if (next == arrival) {
        deliver(in_flight_.extract(in_flight_.begin()).mapped());
      } else if (next == sending) {
        with_sender([this](auto& sender) { forward(sender.advance(now_)); });
      } else if (next == joiner_.deadline()) {
        take(joiner_.advance(now_), kJoiner);
      } else {
        take(receiver_.advance(now_));
      }
    }
  }

  Case case_;
  std::vector<channel::Link> forward_;
  std::vector<channel::Link> back_;
  std::optional<transport::SendSession> sender_;
  std::optional<transport::Fanout> fanout_;  // in its place, where there are viewers
  transport::ReceiveSession receiver_;
  transport::ReceiveSession joiner_{{}, transport::ReturnPath{78}};
  std::shared_ptr<const transport::TrackFormat> sound_ = sim::opus_format();
  std::shared_ptr<const transport::TrackFormat> data_ = sim::data_format();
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
  add("narrow").capacity = "2000@1+400@2+2000";
  Case& healing = add("healing");
  healing.link.delay = 150ms;
  healing.heal = healing.settings.protection.heal = 800ms;
  if (is_two_way) {
    add("stalled").capacity = "2000@1+0@1.5+2000";
    add("bond").paths = 2;
    Case& narrow_bond = add("bond-narrow");
    narrow_bond.paths = 3;
    narrow_bond.capacity = "800@2+200";
    add("tracks").has_tracks = true;
    (add("tracks-bond") = narrow_bond).has_tracks = true;
    add("viewers").has_viewers = true;
    (add("tracks-viewers") = cases["viewers"]).has_tracks = true;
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
