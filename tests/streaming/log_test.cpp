// What a user's log says.

#include <gtest/gtest.h>

#include <regex>

#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"

namespace triage {
namespace {

class DebugLog : public testing::Test {
 protected:
  // Sends real video over a link with 10% loss, on a budget that is too short for it.
  std::string log_at(const std::string& categories) const {
    const test::Ran ran =
        test::shell("GST_DEBUG_NO_COLOR=1 GST_DEBUG='" + categories +
                    "' gst-launch-1.0 -q filesrc location=" + clip_ +
                    " ! h264parse ! rtptriagepay overhead=5 loss=10 ! triagechannel loss=10 seed=1 "
                    "! rtptriagedepay ! h264conceal ! fakesink");
    EXPECT_EQ(ran.status, 0) << ran.output;
    return ran.output;
  }

  test::Folder folder_;
  std::string clip_ = folder_.write(
      "clip.264", test::to_annex_b(test::encode({"slice-max-size=1150", 120, 30, 1000})));
};

std::uint64_t lines_with(const std::string& log, const std::string& pattern) {
  const std::regex expression(pattern);
  return std::distance(std::sregex_iterator(log.begin(), log.end(), expression), {});
}

std::uint64_t count_in(const std::string& log, const std::string& field) {
  std::smatch match;
  return std::regex_search(log, match, std::regex(" " + field + R"(=\(guint64\)(\d+))"))
             ? std::stoull(match[1])
             : 0;
}

TEST_F(DebugLog, ExplainsEachPictureThatTheStatsCount) {
  const std::string log = log_at("triage*:5");
  EXPECT_EQ(lines_with(log, R"((picture|keyframe) \d+ is taken)"), 120U);
  EXPECT_GT(lines_with(log, R"(picture \d+ is trimmed to \d+ slices: [1-9])"), 0U);
  EXPECT_GT(lines_with(log, R"( [1-9]\d* from repair packets)"), 0U);
  EXPECT_GT(count_in(log, "mended-pictures"), 0U);
  EXPECT_EQ(lines_with(log, " is concealed: "), count_in(log, "mended-pictures"));
  EXPECT_EQ(lines_with(log, " is made up"), count_in(log, "made-pictures"));
  EXPECT_EQ(lines_with(log, " is released "), lines_with(log, " is the buffer at "));
}

TEST_F(DebugLog, IsShortAtLevelFourAndSilentWhenOff) {
  const std::string changes = log_at("triage*:4");
  EXPECT_EQ(lines_with(changes, "it follows SSRC"), 1U);
  EXPECT_LT(lines_with(changes, "\n"), 15U) << changes;
  EXPECT_EQ(log_at("triage*:3"), "");
}

TEST_F(DebugLog, AnElementsOwnCategoryShowsItAlone) {
  const std::string log = log_at("h264conceal:5");
  EXPECT_GT(lines_with(log, " is concealed: "), 0U);
  EXPECT_EQ(lines_with(log, " is released "), 0U);
}

}  // namespace
}  // namespace triage
