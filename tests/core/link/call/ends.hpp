// A Sender and a Receiver with their calls and keys, in virtual time.
#pragma once

#include "core/endpoint/receiver.hpp"
#include "core/endpoint/sender.hpp"
#include "sim/seeded_keys.hpp"
#include "sim/source.hpp"
#include "sim/way.hpp"

namespace triage::link {

using namespace std::chrono_literals;

constexpr const char* kPassphrase = "correct horse";

struct Meeting {
  Mode sender_mode = Mode::kCaller;
  std::string stream_id;
  std::size_t paths = 1;
  std::string sender_passphrase = kPassphrase;
  std::string receiver_passphrase = kPassphrase;
  std::chrono::milliseconds latency = kDefaultLatency;
};

// Pushed without a call, pushed with one, pulled, and bonded either way.
inline std::vector<Meeting> all_meetings() {
  return {
      {}, {.stream_id = "cam"}, {Mode::kListener, "cam"}, {.paths = 2}, {Mode::kListener, "", 2}};
}

class Ends {
 public:
  Ends(Meeting meeting, std::uint64_t seed)
      : meeting_(std::move(meeting)),
        keys_(seed, 2),
        random_(seed),
        source_({.encoder = {300}, .parts = {.sound = 80}}, seed, loop_,
                {[this](const auto& picture) { sender->send(picture, loop_.now()), collect(); },
                 [this](const auto& frame) { sender->send(frame, loop_.now()), collect(); },
                 [] { return false; }}) {
    for (std::size_t index = 0; index < meeting_.paths; ++index) {
      const channel::LinkSettings delay = {.delay = 10ms + 30ms * static_cast<int>(index)};
      sim::Path& path = paths.emplace_back(delay, delay, seed + 2 * index);
      path.forward.tamper = path.back.tamper = std::bind_front(&Ends::tamper, this);
    }
    start_sender();
    start_receiver();
    loop_.add({[this] { return sender->deadline(); }, [this] { advance(*sender); }});
    loop_.add({[this] { return receiver->deadline(); }, [this] { advance(*receiver); }});
  }

  // Both kill the one before.
  void start_sender() {
    sender.emplace(settings(meeting_.sender_mode, meeting_.sender_passphrase),
                   transport::SendSettings{{.latency = meeting_.latency}}, keys_.environment(),
                   loop_.now());
  }
  void start_receiver() {
    receiver.emplace(
        settings(is_pushed() ? Mode::kListener : Mode::kCaller, meeting_.receiver_passphrase),
        transport::ReceiveSettings{.latency = meeting_.latency}, keys_.environment(), loop_.now());
  }
  // Returns how many pictures have come whole meanwhile.
  int play(Duration length) {
    pictures_ = 0;
    loop_.run_until(loop_.now() + length);
    return pictures_;
  }

  Time now() const { return loop_.now(); }
  void send_back(const transport::TrackFrame& frame) {
    receiver->send(frame, loop_.now());
    collect();
  }

  struct Returned {
    transport::TrackFrame frame;
    Time arrival;
  };
  std::vector<Returned> returned;
  std::optional<transport::Sender> sender;
  std::optional<transport::Receiver> receiver;
  std::deque<sim::Path> paths;
  double damage = 0;  // the share of datagrams that are cut or have a wrong bit
  std::string warnings;

 private:
  static wire::Address address_of(std::size_t port) {
    return {.host = {1}, .port = static_cast<std::uint16_t>(port)};
  }
  bool is_pushed() const { return meeting_.sender_mode == Mode::kCaller; }

  Settings settings(Mode mode, const std::string& passphrase) const {
    Settings link = {mode, address_of(5004), "there", passphrase, meeting_.stream_id};
    for (std::size_t index = 0; mode == Mode::kCaller && index < meeting_.paths; ++index) {
      link.paths.push_back({std::to_string(index)});
    }
    return link;
  }

  bool tamper(Bytes& datagram) {
    if (const std::size_t at = random_.below(datagram.size()); random_.chance(damage / 2)) {
      datagram.resize(at);
    } else if (random_.chance(damage / 2)) {
      datagram[at] ^= 1 << random_.below(8);
    }
    return true;
  }

  void advance(transport::Endpoint& end) {
    end.advance(loop_.now());
    collect();
  }

  void collect() {
    carry(sender->link(), true);
    carry(receiver->link(), false);
    for (transport::ReceivedFrame& received : sender->take_returned()) {
      if (!received.is_gap) {
        returned.push_back({std::move(received.frame), loop_.now()});
      }
    }
    for (const transport::ReceivedPicture& picture : receiver->take_media().pictures) {
      pictures_ += picture.is_complete ? 1 : 0;
    }
  }

  // A caller's port is the number of its path.
  void carry(Link& link, bool is_forward) {
    for (const std::string& warning : link.take_warnings()) {
      warnings += warning + '\n';
    }
    const bool is_caller = is_forward == is_pushed();
    for (const Outgoing& datagram : link.take_datagrams()) {
      const auto path = static_cast<SocketId>(is_caller ? datagram.socket : datagram.to.port);
      sim::Way& way = is_forward ? paths.at(path).forward : paths.at(path).back;
      way.carry(to_bytes(datagram.packet), loop_, [=, this](const Bytes& bytes) {
        std::array batch = {Incoming{bytes, address_of(is_caller ? path : 5004), loop_.now(),
                                     is_caller ? kPortSocket : path}};
        is_forward ? receiver->receive(batch) : sender->receive(batch);
        collect();
      });
    }
  }

  Meeting meeting_;
  sim::SeededKeys keys_;
  Random random_;
  sim::Loop loop_;
  sim::Source source_;
  int pictures_ = 0;
};

}  // namespace triage::link
