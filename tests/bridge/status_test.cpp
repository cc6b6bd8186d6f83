#include <gtest/gtest.h>

#include "tools/bridge/status/reading.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

const Reading kEarlier = {Time(10s), "out", "", 1, {{"media-bytes", 1000}, {"media-packets", 10}}};
const Reading kNow = {Time(12s),
                      "out",
                      "a\"b",
                      2,
                      {{"media-bytes", 401'000},
                       {"repair-bytes", 60'000},
                       {"track-bytes", 40'000},
                       {"media-packets", 410},
                       {"repair-packets", 60},
                       {"capacity", 5000},
                       {"round-trip", 41.7},
                       {"loss", 2.5},
                       {"spare-delay", 120.0}}};

TEST(BridgeStatus, TheLiveLineGivesRatesSinceTheLastOne) {
  EXPECT_EQ(to_live_line(kEarlier, kNow),
            "out: 2 peers, 2000 of 5000 kbit/s, rtt 42 ms, loss 2.5%, repair 15%, spare 120 ms");
}

TEST(BridgeStatus, JsonHasTheRateAndTheElementsStats) {
  const auto line = nlohmann::json::parse(to_json_line(kEarlier, kNow));
  EXPECT_EQ(line["version"], 1);
  EXPECT_EQ(line["stream-id"], "a\"b");
  EXPECT_EQ(line["bitrate"], 2000);
  EXPECT_EQ(line["round-trip"], 41.7);
}

TEST(BridgeStatus, MetricsAreInBaseUnits) {
  const std::string text = to_metrics({&kNow, 1});
  for (const auto& [name, value] : {std::pair("capacity_bytes_per_second", "625000"),
                                    {"round_trip_seconds", "0.041700"},
                                    {"loss_ratio", "0.025000"},
                                    {"bytes_total", "501000"}}) {
    const std::string line =
        std::string("\ntriage_") + name + R"({side="out",stream_id="a\"b"} )" + value + '\n';
    EXPECT_NE(text.find(line), std::string::npos) << line << text;
  }
  EXPECT_EQ(text.find("lost_packets"), std::string::npos) << "a sender has no such count";
}

TEST(BridgeStatus, EachPathOfABondHasALineAndMetrics) {
  Reading bonded = kEarlier;
  bonded.stats["paths"] = nlohmann::ordered_json::parse(R"([
      {"name": "a\"b", "state": "backup", "bitrate": 8, "capacity": 900, "round-trip": 61.2, "loss": 2},
      {"name": "wwan1", "state": "down"}])");
  EXPECT_EQ(to_path_lines(bonded),
            (std::vector<std::string>{"  a\"b: backup, 8 of 900 kbit/s, rtt 61 ms, loss 2.0%",
                                      "  wwan1: down"}));
  const std::string text = to_metrics({&bonded, 1});
  for (const char* line :
       {R"(triage_path_up{side="out",stream_id="",path="a\"b"} 1)",
        R"(triage_path_active{side="out",stream_id="",path="a\"b"} 0)",
        R"(triage_path_loss_ratio{side="out",stream_id="",path="a\"b"} 0.020000)",
        R"(triage_path_up{side="out",stream_id="",path="wwan1"} 0)"}) {
    EXPECT_NE(text.find(line), std::string::npos) << line << text;
  }
}

}  // namespace
}  // namespace triage::bridge
