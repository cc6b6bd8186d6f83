#include "core/coding/channel/capacity_trace.hpp"

#include <gtest/gtest.h>

#include "core/base/setting_error.hpp"

namespace triage::channel {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

std::string complaint(const std::string& text) {
  try {
    parse_capacity_trace(text, "t");
  } catch (const SettingError& error) {
    return error.what();
  }
  return "";
}

TEST(CapacityTrace, IsReadHoweverItWasSaved) {
  const std::vector<Duration> expected = {0ms, 5ms, 5ms, 48ms};
  for (const std::string& text : {
           "0\n5\n5\n48\n"s,
           "0\r5\r5\r48"s,
           "\xef\xbb\xbf"s + "0\r\n5\r\n\r\n5\r\n48\r\n",
           "\xff\xfe"s + "0\0\n\0005\0\n\0005\0\n\0004\0008\0"s,
           "# 4G, 2024\n 0\n5 # a pair\n\t5\n48\n"s,
           "Uplink\ntime_ms;\n\"0\";\n5,0;\n5.00;\n;\n48;\n"s,
           "0.0e+00\n5.0e+00\n5.0e+00\n4.800000000000000000e+01\n"s,
       }) {
    EXPECT_EQ(parse_capacity_trace(text, "t"), expected) << text;
  }
}

TEST(CapacityTrace, NamesTheLineAndTheCause) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"", "t has no time above 0"},
           {"0\n0\n", "t has no time above 0"},
           {"2500\r\n\r\n700\r\n", "t, line 3: \"700\" is earlier"},
           {"0.048\n", "line 1: \"0.048\" is not a time"},
           {"4.85e+01\n", "is not a time"},
           {"1\n1,000\n", "\"1,000\" is not a time"},
           {"1 2500\n", "\"1 2500\" is not a time"},
           {"-5\n7\n", "\"-5\" is not a time"},
           {"\xef\xbc\x95\n7\n", "line 1"},
           {"5\nlost\x1b\n7\n", "line 2: \"lost?\" is not a time"},
           {"1700000000000\n", "is over a day"},
           {"PK\x03\x04", "is a spreadsheet"}}) {
    EXPECT_NE(complaint(text).find(cause), std::string::npos) << text << ": " << complaint(text);
  }
}

}  // namespace
}  // namespace triage::channel
