// A Sender and a Receiver with their calls and keys, over a link that damages datagrams.

#include <gtest/gtest.h>

#include "tests/core/link/call/ends.hpp"

namespace triage::link {
namespace {

using namespace std::chrono_literals;

TEST(Ends, DamageReorderingAndRestartsBlameNoSetting) {
  std::uint64_t seed = 0;
  for (Meeting meeting : all_meetings()) {
    for (const char* passphrase : {kPassphrase, kPassphrase, kPassphrase, ""}) {
      meeting.sender_passphrase = meeting.receiver_passphrase = passphrase;
      Ends ends(meeting, ++seed);
      Random jitter(seed);
      for (sim::Path& path : ends.paths) {
        path.back.hold_up = path.forward.hold_up = [&](Time time) {
          return time + (jitter.chance(0.05) ? 400ms : 0ms);
        };
      }
      ends.damage = 0.3;
      for (int restart = 0; restart < 8; ++restart) {
        ends.play(restart % 3 == 0 ? 2s : 200ms);
        meeting.sender_mode == Mode::kCaller ? ends.start_receiver() : ends.start_sender();
      }
      ends.damage = 0;
      for (sim::Path& path : ends.paths) {
        path.back.hold_up = path.forward.hold_up = nullptr;
      }
      ends.play(3s);
      EXPECT_GE(ends.play(3s), 89) << seed;
      for (const char* blame : {"passphrase", "refuse"}) {
        EXPECT_EQ(ends.warnings.find(blame), std::string::npos) << seed << ends.warnings;
      }
    }
  }
}

TEST(Ends, AWrongOrMissingPassphraseIsToldDespiteDamage) {
  // The sender's, the receiver's, what a refusal says, and what is said without a way back.
  const std::vector<std::array<std::string, 4>> cases = {
      {kPassphrase, "another horse", "the passphrase is wrong", "the passphrase is wrong"},
      {kPassphrase, "", "has a passphrase", "the packets are encrypted"},
      {"", kPassphrase, "has a passphrase", "the packets are not encrypted"},
  };
  for (const auto& [sent, expected, refusal, one_way] : cases) {
    for (Meeting meeting : all_meetings()) {
      meeting.sender_passphrase = sent;
      meeting.receiver_passphrase = expected;
      Ends ends(meeting, 1);
      ends.damage = 0.1;
      // Without a passphrase, an encrypted packet that has lost its trailer may pass for a plain
      // one.
      EXPECT_LE(ends.play(3s), expected.empty() ? 2 : 0);
      EXPECT_NE(ends.warnings.find(refusal), std::string::npos) << ends.warnings;
    }
    Ends ends({.sender_passphrase = sent, .receiver_passphrase = expected}, 1);
    ends.damage = 0.1;
    ends.paths[0].back.dead = {};
    ends.play(2s);
    EXPECT_NE(ends.warnings.find(one_way), std::string::npos) << ends.warnings;
  }
}

TEST(Ends, ABondIsNoOtherSenderToItselfWhereItsFirstPathHasNoWayBack) {
  Ends ends({.paths = 2}, 1);
  ends.paths[0].back.dead = {};
  ends.play(2s);
  EXPECT_EQ(ends.sender->link().contacts().size(), 1U);
  ends.play(4s);
  EXPECT_EQ(ends.warnings.find("refuse"), std::string::npos) << ends.warnings;
}

TEST(Ends, NothingOfAnHonestSenderIsUnauthenticated) {
  std::uint64_t seed = 0;
  for (const Meeting& meeting : all_meetings()) {
    for (int run = 0; run < 4; ++run) {
      Ends ends(meeting, ++seed);
      for (sim::Path& path : ends.paths) {
        path.forward.configure({.loss_percent = 8, .delay = 10ms});
      }
      EXPECT_GT(ends.play(2s), 10) << seed;
      EXPECT_EQ(ends.receiver->link().unauthenticated(), 0U) << seed;
      EXPECT_EQ(ends.sender->link().unauthenticated(), 0U) << seed;
    }
  }
}

}  // namespace
}  // namespace triage::link
