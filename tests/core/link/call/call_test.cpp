// The handshake, against the real listener.

#include <gtest/gtest.h>

#include "core/base/text.hpp"
#include "core/link/call/call_texts.hpp"
#include "core/link/call/caller.hpp"
#include "core/link/call/listening_link.hpp"
#include "sim/seeded_keys.hpp"
#include "tests/support/media.hpp"

namespace triage::link {
namespace {

using namespace std::chrono_literals;
using Kind = wire::CallMessage::Kind;

Settings settings_of(Mode mode, const std::string& passphrase) {
  return {.mode = mode, .passphrase = passphrase, .stream_id = "cam", .most_callers = 2};
}

// A listening sender with no session behind it.
class Listener : private LinkUser {
 public:
  Listener(sim::SeededKeys& keys, const Settings& settings)
      : link(settings, Role::kSender, keys.environment(), *this, Time()) {}

  int heard = 0;
  ListeningLink link;

 private:
  void hear(PeerId /*peer*/, Incoming /*datagram*/) override { ++heard; }
};

class Call : public testing::Test {
 protected:
  Listener listen(const std::string& passphrase = "") {
    return {keys_, settings_of(Mode::kListener, passphrase)};
  }
  Caller make_caller(const std::string& passphrase = "") {
    return {settings_of(Mode::kCaller, passphrase), Role::kReceiver, keys_.environment(), now_};
  }
  wire::Address new_address() { return {.port = ++port_}; }

  // Returns all that comes back.
  std::vector<Bytes> exchange(const wire::Address& from, ByteView datagram, Listener& listener) {
    std::array batch = {Incoming{datagram, from, now_}};
    listener.link.receive(batch);
    std::vector<Bytes> answers;
    for (const Outgoing& answer : listener.link.take_datagrams()) {
      EXPECT_TRUE(answer.to == from);
      answers.push_back(to_bytes(answer.packet));
    }
    return answers;
  }

  // Returns the last call.
  Bytes call(const wire::Address& from, Caller& caller, Listener& listener, int least_calls = 1) {
    Bytes last;
    for (const Time end = now_ + 20s;
         now_ < end && !caller.is_refused(now_) && (least_calls > 0 || !caller.is_connected());) {
      now_ = std::max(now_, caller.deadline());
      if (const std::optional<Bytes> next = caller.advance(now_)) {
        --least_calls;
        for (const Bytes& answer : exchange(from, last = *next, listener)) {
          caller.hear(wire::parse_call(answer).value(), now_);
        }
      }
    }
    return last;
  }

  sim::SeededKeys keys_{1, 3};
  Time now_;
  std::uint16_t port_ = 0;
};

TEST_F(Call, AnAddressThatHasNotProvedItselfGetsNoMoreThanItSentAndLeavesNoState) {
  Listener listener = listen();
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
    const std::vector<Bytes> answers = exchange(new_address(), datagram, listener);
    answered += answers.size();
    EXPECT_TRUE(answers.empty() || (answers.size() == 1 && answers[0].size() <= datagram.size()));
  }
  EXPECT_LE(answered, 3U);
  EXPECT_TRUE(listener.link.contacts().empty());
  EXPECT_EQ(listener.heard, 0);
}

TEST_F(Call, ACallCannotBeTurnedTowardAThirdAddress) {
  Listener listener = listen("correct horse");
  Caller caller = make_caller("correct horse");
  const wire::Address own = new_address();
  const Bytes recorded = call(own, caller, listener);
  ASSERT_TRUE(caller.is_connected());

  const wire::Address other = new_address();
  const wire::CallMessage cookie =
      wire::parse_call(exchange(other, recorded, listener).at(0)).value();
  EXPECT_EQ(cookie.kind, Kind::kCookie);
  wire::CallMessage forged = wire::parse_call(recorded).value();
  forged.value = cookie.value;
  forged.number += 10;
  EXPECT_TRUE(exchange(other, wire::write_call(forged), listener).empty());
  forged.kind = Kind::kGoodbye;
  exchange(other, wire::write_call(forged), listener);
  EXPECT_TRUE(listener.link.contacts().at(0).address == own);
}

TEST_F(Call, ACallerKeepsItsConnectionAndItsKeysAtANewAddress) {
  Listener listener = listen("correct horse");
  Caller caller = make_caller("correct horse");
  call(new_address(), caller, listener);
  Cipher cipher(caller.session_secret(), keys_);
  const wire::Address moved = new_address();
  call(moved, caller, listener, 3);
  ASSERT_EQ(listener.link.contacts().size(), 1U);
  EXPECT_TRUE(listener.link.contacts()[0].address == moved);
  wire::Packet feedback = wire::write_rtcp(wire::Feedback());
  cipher.seal(feedback);
  exchange(moved, feedback, listener);
  EXPECT_EQ(listener.heard, 1);
}

TEST_F(Call, EachSessionHasKeysOfItsOwnAndEachListenerASalt) {
  Listener listener = listen("correct horse");
  Caller first = make_caller("correct horse");
  Caller second = make_caller("correct horse");
  call(new_address(), first, listener);
  call(new_address(), second, listener);
  const Secret::KeyName name = first.session_secret().value().make_name(keys_);
  EXPECT_TRUE(first.session_secret()->knows(name));
  EXPECT_FALSE(second.session_secret().value().knows(name));
  EXPECT_FALSE(keys_.fixed_secret("correct horse").value().knows(name));

  const auto salt_of = [this](Listener& asked) {
    return wire::parse_call(exchange(new_address(), wire::write_call({.id = 1}), asked).at(0))
        ->block;
  };
  Listener other = listen();
  EXPECT_NE(salt_of(listener), salt_of(other));
}

TEST_F(Call, ACallerPastTheLimitIsRefusedAndGetsInOnceThereIsRoom) {
  Listener listener = listen();
  const std::array hosts = {new_address(), new_address(), new_address()};
  std::array callers = {make_caller(), make_caller(), make_caller()};
  for (std::size_t index = 0; index < hosts.size(); ++index) {
    call(hosts[index], callers[index], listener);
  }
  EXPECT_EQ(callers[2].take_refusal(), wire::Refusal::kFull);
  exchange(hosts[0], callers[0].say_goodbye().value(), listener);
  Caller again = make_caller();
  call(hosts[2], again, listener);
  EXPECT_TRUE(again.is_connected());
}

TEST_F(Call, ACallerTriesForEverAtABoundedRate) {
  Caller caller = make_caller();
  int calls = 0;
  for (Time now; now < Time(1h); now = caller.deadline()) {
    calls += caller.advance(now) ? 1 : 0;
  }
  EXPECT_NEAR(calls, 12'000, 20);

  // One that may meet an older release says nothing until it is asked.
  Settings direct = settings_of(Mode::kCaller, "");
  direct.stream_id.clear();
  Caller quiet(direct, Role::kSender, keys_.environment(), Time());
  EXPECT_FALSE(quiet.advance(Time(1h)));
  quiet.hear({.kind = Kind::kCookie, .value = 5}, Time(1h));
  EXPECT_EQ(wire::parse_call(quiet.advance(Time(1h)).value())->value, 5U);
}

TEST_F(Call, NoWrongBitMakesAnotherValidCall) {
  for (const char* stream_id : {"", "c", "cam", "came", "camera/1"}) {
    const Bytes call = write_with_proof({.id = 1, .stream_id = stream_id}, std::nullopt);
    ASSERT_EQ(wire::parse_call(call).value().stream_id, stream_id);
    for (std::size_t bit = 0; bit < 8 * call.size(); ++bit) {
      Bytes damaged = call;
      damaged[bit / 8] ^= 1 << bit % 8;
      const std::optional<wire::CallMessage> read = wire::parse_call(damaged);
      EXPECT_FALSE(read && is_valid_stream_id(read->stream_id)) << stream_id << bit;
    }
  }
}

TEST_F(Call, ALateCookieOfTheListenerBeforeBringsNoRefusal) {
  Listener before = listen("correct horse");
  Listener after = listen("correct horse");
  Caller caller = make_caller("correct horse");
  caller.set_paths(std::array<wire::PathSettings, 2>{{{0}, {1}}}, true, now_);
  const std::array hosts = {new_address(), new_address()};
  const Bytes late = exchange(hosts[1], caller.advance(now_, 1).value(), before).at(0);
  const Bytes fresh = exchange(hosts[0], caller.advance(now_, 0).value(), after).at(0);
  caller.hear(wire::parse_call(fresh).value(), now_, 0);
  caller.hear(wire::parse_call(late).value(), now_, 1);
  caller.set_paths(std::array<wire::PathSettings, 1>(), true, now_);
  call(hosts[0], caller, after);
  EXPECT_TRUE(caller.is_connected());
  EXPECT_TRUE(after.link.take_warnings().empty());
}

TEST_F(Call, AStreamIdStaysText) {
  EXPECT_EQ(quote("a\n\x1b[2J'é\u202e"), R"('a\u000a\u001b[2J\u0027é\u202e')");
  EXPECT_TRUE(is_valid_stream_id("a\u00e9\u20ac\U0001f3a5"));
  for (const char* broken :
       {"\xff", "\x80", "\xc3", "\xc0\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80"}) {
    EXPECT_FALSE(is_valid_stream_id(broken));
  }
  EXPECT_FALSE(is_valid_stream_id(std::string("a\0b", 3)));
  EXPECT_FALSE(is_valid_stream_id(std::string(513, 'a')));
}

TEST_F(Call, TheSampleOfVersionOneOpensAndItsProofHolds) {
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
}  // namespace triage::link
