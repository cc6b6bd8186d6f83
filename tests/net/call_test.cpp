// The handshake, against a real listener on loopback.

#include <gtest/gtest.h>
#include <poll.h>

#include <thread>

#include "core/rtp/wire/rtcp.hpp"
#include "net/call_texts.hpp"
#include "net/caller.hpp"
#include "net/listening_link.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/media.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;
using Kind = wire::CallMessage::Kind;

LinkOptions options_of(Mode mode, const std::string& passphrase, int port = 0) {
  return {.uri = {"127.0.0.1", static_cast<std::uint16_t>(port)},
          .passphrase = passphrase,
          .guard = [](const std::function<void()>& task) { task(); },
          .warn = [](const std::string&) {},
          .mode = mode,
          .stream_id = "cam",
          .most_callers = 2};
}

// A listening sender with no session behind it.
class Listener : private LinkUser {
 public:
  explicit Listener(const std::string& passphrase = "", int port = test::free_port())
      : address(resolve("", "127.0.0.1", port)),
        link(options_of(Mode::kListener, passphrase, port), Role::kSender, *this) {
    link.start();
  }
  ~Listener() override { link.stop(); }
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;

  std::vector<Contact> contacts() {
    const auto paused = link.loop().pause();
    return link.contacts();
  }

  wire::Address address;
  std::atomic<int> heard = 0;
  ListeningLink link;

 private:
  void hear(PeerId /*peer*/, ByteView /*datagram*/, const Message& /*message*/) override {
    ++heard;
  }
};

class Host {
 public:
  // All that comes back, until there is a pause.
  std::vector<Bytes> exchange(ByteView datagram, const Listener& listener) {
    socket_.try_send(datagram, listener.address);
    std::vector<Bytes> answers;
    for (pollfd wait = {socket_.descriptor(), POLLIN}; poll(&wait, 1, 50) > 0;) {
      answers.push_back(to_bytes(socket_.try_receive().value().bytes));
    }
    return answers;
  }

  // Returns the last call.
  Bytes call(Caller& caller, const Listener& listener, int least_calls = 1) {
    Bytes last;
    for (const Time end = steady_now() + 20s; steady_now() < end && !caller.is_refused(now_) &&
                                              (least_calls > 0 || !caller.is_connected());
         std::this_thread::sleep_for(2ms)) {
      now_ = std::max(now_, caller.deadline());
      if (const std::optional<Bytes> call = caller.advance(now_)) {
        --least_calls;
        for (const Bytes& answer : exchange(last = *call, listener)) {
          caller.hear(wire::parse_call(answer).value(), now_);
        }
      }
    }
    return last;
  }

  wire::Address address() const { return socket_.address(); }

 private:
  UdpSocket socket_{listen_at("", {"127.0.0.1"}, {})};
  static inline Time now_;  // the callers' own, which runs ahead
};

Caller make_caller(const std::string& passphrase = "") {
  return {options_of(Mode::kCaller, passphrase), Role::kReceiver, Time()};
}

TEST(Call, AnAddressThatHasNotProvedItselfGetsNoMoreThanItSentAndLeavesNoState) {
  Listener listener;
  const std::vector<Bytes> datagrams = {
      wire::write_call({.id = 1, .number = 1}),
      wire::write_call({.id = 1, .number = 1, .value = 7, .stream_id = "cam"}),
      wire::write_call({.kind = Kind::kCookie, .id = 1}),
      wire::write_call({.kind = Kind::kGoodbye, .id = 1}),
      wire::write_rtcp(wire::Feedback{.report = wire::Report()}),
      wire::write_rtcp(wire::Feedback{.has_tally = false, .arrivals = {{{{}}}}}),
      wire::write_rtp({}, Bytes(900)),
      Bytes(1),
  };
  std::size_t answered = 0;
  for (const Bytes& datagram : datagrams) {
    const std::vector<Bytes> answers = Host().exchange(datagram, listener);
    answered += answers.size();
    EXPECT_TRUE(answers.empty() || (answers.size() == 1 && answers[0].size() <= datagram.size()));
  }
  EXPECT_LE(answered, 3U);
  EXPECT_TRUE(listener.contacts().empty());
  EXPECT_EQ(listener.heard, 0);
}

TEST(Call, ACallCannotBeTurnedTowardAThirdAddress) {
  Listener listener("correct horse");
  Caller caller = make_caller("correct horse");
  Host own;
  const Bytes recorded = own.call(caller, listener);
  ASSERT_TRUE(caller.is_connected());

  Host other;
  const wire::CallMessage cookie =
      wire::parse_call(other.exchange(recorded, listener).at(0)).value();
  EXPECT_EQ(cookie.kind, Kind::kCookie);
  wire::CallMessage forged = wire::parse_call(recorded).value();
  forged.value = cookie.value;
  forged.number += 10;
  EXPECT_TRUE(other.exchange(wire::write_call(forged), listener).empty());
  forged.kind = Kind::kGoodbye;
  other.exchange(wire::write_call(forged), listener);
  EXPECT_TRUE(listener.contacts().at(0).address == own.address());
}

TEST(Call, ACallerKeepsItsConnectionAndItsKeysAtANewAddress) {
  Listener listener("correct horse");
  Caller caller = make_caller("correct horse");
  Host().call(caller, listener);
  Cipher cipher(caller.session_secret(), 1);
  Host moved;
  moved.call(caller, listener, 3);
  ASSERT_EQ(listener.contacts().size(), 1U);
  EXPECT_TRUE(listener.contacts()[0].address == moved.address());
  Bytes feedback = wire::write_rtcp(wire::Feedback());
  cipher.seal(feedback);
  moved.exchange(feedback, listener);
  EXPECT_EQ(listener.heard, 1);
}

TEST(Call, EachSessionHasKeysOfItsOwnAndEachListenerASalt) {
  Listener listener("correct horse");
  Caller first = make_caller("correct horse");
  Caller second = make_caller("correct horse");
  Host().call(first, listener);
  Host().call(second, listener);
  const Secret::KeyName name = first.session_secret().value().make_name();
  EXPECT_TRUE(first.session_secret()->knows(name));
  EXPECT_FALSE(second.session_secret().value().knows(name));
  EXPECT_FALSE(Secret("correct horse").knows(name));

  const auto salt_of = [](const Listener& asked) {
    return wire::parse_call(Host().exchange(wire::write_call({.id = 1}), asked).at(0))->block;
  };
  EXPECT_NE(salt_of(listener), salt_of(Listener()));
}

TEST(Call, ACallerPastTheLimitIsRefusedAndGetsInOnceThereIsRoom) {
  Listener listener;
  std::array<Host, 3> hosts;
  std::array callers = {make_caller(), make_caller(), make_caller()};
  for (std::size_t index = 0; index < hosts.size(); ++index) {
    hosts[index].call(callers[index], listener);
  }
  EXPECT_EQ(callers[2].take_refusal(), wire::Refusal::kFull);
  hosts[0].exchange(callers[0].say_goodbye().value(), listener);
  Caller again = make_caller();
  hosts[2].call(again, listener);
  EXPECT_TRUE(again.is_connected());
}

TEST(Call, ACallerTriesForEverAtABoundedRate) {
  Caller caller = make_caller();
  int calls = 0;
  for (Time now; now < Time(1h); now = caller.deadline()) {
    calls += caller.advance(now) ? 1 : 0;
  }
  EXPECT_NEAR(calls, 12'000, 20);

  // One that may meet an older release says nothing until it is asked.
  LinkOptions direct = options_of(Mode::kCaller, "");
  direct.stream_id.clear();
  Caller quiet(direct, Role::kSender, Time());
  EXPECT_FALSE(quiet.advance(Time(1h)));
  quiet.hear({.kind = Kind::kCookie, .value = 5}, Time(1h));
  EXPECT_EQ(wire::parse_call(quiet.advance(Time(1h)).value())->value, 5U);
}

TEST(Call, AStreamIdStaysText) {
  EXPECT_EQ(quote("a\n\x1b[2J'é\u202e"), R"('a\u000a\u001b[2J\u0027é\u202e')");
  EXPECT_FALSE(is_valid_stream_id("\xff"));
  EXPECT_FALSE(is_valid_stream_id(std::string("a\0b", 3)));
  EXPECT_FALSE(is_valid_stream_id(std::string(513, 'a')));
}

TEST(Call, TheSampleOfVersionOneOpensAndItsProofHolds) {
  const Bytes sample = test::read_file(test::source_directory() / "tests/samples/call-v1.rtcp");
  const wire::CallMessage call = wire::parse_call(sample).value();
  EXPECT_EQ(call.stream_id, "camera/1");
  EXPECT_TRUE(call.id == 3 && call.number == 2 && call.value == 5 && call.caller_sends);
  EXPECT_TRUE(has_proof(call, Secret("correct horse", {1})));
  EXPECT_FALSE(has_proof(call, Secret("correct horse", {2})));
  for (std::size_t size = 0; size < sample.size(); ++size) {
    EXPECT_FALSE(wire::parse_call(ByteView(sample).first(size))) << size;
  }
}

}  // namespace
}  // namespace triage::udp
