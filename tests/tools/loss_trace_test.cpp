#include "tools/simulate/loss_trace.hpp"

#include <gtest/gtest.h>

#include "tools/support/text.hpp"

namespace triage::simulate {
namespace {

std::string complaint(const std::string& text) {
  try {
    parse_loss_trace(text, "t");
  } catch (const SettingError& error) {
    return error.what();
  }
  return "";
}

std::string as_utf16(const std::string& text, bool is_big_endian) {
  std::string wide = is_big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char character : text) {
    wide += is_big_endian ? std::string{'\0', character} : std::string{character, '\0'};
  }
  return wide;
}

// 1 for each lost packet. The text must give the same as PowerShell would save it.
std::string losses_in(const std::string& text) {
  const LossTrace trace = parse_loss_trace(text, "t").losses;
  EXPECT_EQ(parse_loss_trace(as_utf16(tools::replaced(text, "\n", "\r\n"), false), "t").losses,
            trace);
  std::string digits;
  for (const bool is_lost : trace) {
    digits += is_lost ? '1' : '0';
  }
  return digits;
}

std::string replies(const std::string& key, std::initializer_list<int> numbers) {
  std::string text;
  for (const int number : numbers) {
    text +=
        "64 bytes from 192.0.2.1: " + key + "=" + std::to_string(number) + " ttl=57 time=9.1 ms\n";
  }
  return text;
}

TEST(LossTrace, ReadsPing) {
  const std::string bsd = "PING a (192.0.2.1): 56 data bytes\n";
  EXPECT_EQ(losses_in("PING a (192.0.2.1) 56(84) bytes of data.\n" + replies("icmp_seq", {2, 2}) +
                      "no answer yet for icmp_seq=3\n" + replies("icmp_seq", {4, 3}) +
                      "From 192.0.2.9 icmp_seq=5 Destination Host Unreachable\n" +
                      replies("icmp_seq", {6}) +
                      "\n--- a ping statistics ---\n8 packets transmitted, 4 received, +1 "
                      "duplicates, +1 errors, 50% packet loss\n"),
            "10001011");
  EXPECT_EQ(losses_in(bsd + replies("seq", {1, 3}) +
                      "5 packets transmitted, 2 packets received, 60% packet loss\n"),
            "10101");
  EXPECT_EQ(losses_in(bsd + replies("icmp_seq", {0}) +
                      "Request timeout for icmp_seq 1\n92 bytes from 192.0.2.9: Destination Host "
                      "Unreachable\nRequest timeout for icmp_seq 2\n" +
                      replies("icmp_seq", {1, 3})),
            "0010");
  EXPECT_EQ(losses_in(replies("icmp_seq", {65534, 0, 65535, 2})), "00010");
  EXPECT_EQ(losses_in(bsd + replies("seq", {0, 2}) + bsd + replies("seq", {1})), "01010");
  EXPECT_EQ(
      losses_in(
          "Pinging 192.0.2.1 with 32 bytes of data:\nReply from 192.0.2.1: bytes=32 time<1ms "
          "TTL=64\nRequest timed out.\nReply from 192.0.2.9: Destination host unreachable.\nReply "
          "from 192.0.2.1: bytes=32 time=4ms TTL=64\nGeneral failure.\n\nPing statistics for "
          "192.0.2.1:\n    Packets: Sent = 5, Received = 3, Lost = 2 (40% loss),\n"),
      "01101");
}

TEST(LossTrace, ReadsIperf) {
  const auto line = [](const std::string& stream, const std::string& times,
                       const std::string& end) {
    return "[" + stream + "]   " + times + "   sec   128 KBytes  1.05 Mbits/sec  0.066 ms  " + end +
           "\n";
  };
  const std::string intervals =
      line("  5", "0.00-1.00", "0/3 (0%)") + line("  5", "1.00-2.00", "2/2 (100%)");
  EXPECT_EQ(losses_in(intervals + line("  5", "0.00-2.00", "2/5 (40%)  receiver")), "00011");
  EXPECT_EQ(losses_in(intervals + line("  5", "0.00-2.00", "2/5 (40%)") + intervals), "0001100011");
  EXPECT_EQ(losses_in(intervals + line("  5", "2.00-3.00", "-2/1 (0%)")), "000000");
  EXPECT_EQ(
      losses_in(line("  5", "0.00-1.00", "1/1 (100%)") + line("  7", "0.00-1.00", "1/1 (100%)") +
                line("SUM", "0.00-1.00", "2/2 (100%)")),
      "11");
  const std::string client = losses_in(line("  5", "0.00-9.00", "0/90 (0%)  sender") +
                                       line("  5", "0.00-9.04", "9/90 (10%)  receiver"));
  EXPECT_EQ(client.size(), 90U);
  EXPECT_EQ(std::ranges::count(client, '1'), 9);
  EXPECT_EQ(losses_in(R"({"intervals": [
    {"sum": {"start": 0, "end": 1, "lost_packets": 1, "packets": 1, "omitted": true}},
    {"sum": {"start": 0, "end": 1, "lost_packets": 0, "packets": 3, "omitted": false}},
    {"sum": {"start": 1, "end": 2, "lost_packets": 2, "packets": 2, "omitted": false}}],
    "end": {"sum": {"start": 0, "end": 2, "lost_packets": 2, "packets": 5}}})"),
            "00011");
}

TEST(LossTrace, ReadsSequenceNumbers) {
  for (const char* text :
       {"65533\n65534\n0\n65535\n0\n2\n3\n4\n", "65533 65534 65535 65536 65538 65539 65540",
        "rtp.seq\n7\n8\n9\n10\n12\n13\n14\n",
        "\"Packet\",\"Sequence\",\"Delta "
        "(ms)\",\"Marker\",\"Status\"\n1,7,0.0,SET,OK\n2,8,0.1,,OK\n3,9,0.1,,OK\n4,10,0.1,,OK\n5,"
        "12,0.1,,\"Wrong sequence number; late\"\n6,13,0.1,,OK\n7,14,0.1,,OK\n"}) {
    EXPECT_EQ(losses_in(text), "00001000") << text;
  }
  EXPECT_EQ(losses_in("\"No.\",\"Info\"\n1,\"PT=H264, SSRC=0x1A, Seq=7, Time=0\"\n2,\"PT=H264, "
                      "SSRC=0x1A, Seq=9, Time=0, Mark\"\n"),
            "010");
}

TEST(LossTrace, FollowsTheHeading) {
  for (const std::string heading : {"not_received", "Not received", "undelivered", "notReceived",
                                    "missing", "failed", "unsuccessful"}) {
    EXPECT_EQ(losses_in(heading + "\n0\n1\n0\n"), "010") << heading;
    EXPECT_EQ(losses_in("seq,received_at," + heading + "\n1,5,0\n2,6,1\n"), "01") << heading;
  }
  for (const std::string heading : {"success", "OK", "not_lost", "no loss", "acked"}) {
    EXPECT_EQ(losses_in(heading + "\n0\n1\n0\n"), "101") << heading;
  }
  EXPECT_EQ(losses_in("time,success\nms,bool\n5,1\n6,0\n"), "01");
  EXPECT_EQ(losses_in("t,packetsLost,packetsReceived\n0,7,50\n1,7,53\n2,9,53\n3,9,54\n"), "000110");
}

TEST(LossTrace, RefusesWhatItWouldHaveToGuess) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"t,packetsLost\n0,0\n1,0\n2,1\n3,1\n", "cumulative"},
           {"loss_rate\n0\n1\n", "a rate"},
           {"status\n0\n1\n", "what 1 means"},
           {"0\n0\n1\n1\n1\n2\n3\n3\n4\n4\n", "running totals"},
           {"seq\n5\n6\n30000\n", "restart"},
           {"ssrc,seq\n1,5\n2,6\n", "second stream"},
           {"SSRC,Packets,Lost,Max Delta (ms)\n0x1,90,1,20\n", "Analyze"},
           {"PING a (192.0.2.1) 56(84) bytes of data.\n9 packets transmitted, 8 received\n", "-q"},
           {"Antwort von 192.0.2.1: Bytes=32 Zeit=4ms TTL=64\n", "English"},
           {"[  5] 0.00-1.00 sec 11 MBytes 94 Mbits/sec 0 300 KBytes\n", "-u"},
           {"[  5] 0.00-1.00 sec 1 MBytes 9 Mbits/sec 0.1 ms 1/99999999999 (0%)\n",
            "200 million"}}) {
    EXPECT_NE(complaint(text).find(cause), std::string::npos) << text << complaint(text);
  }
}

TEST(LossTrace, ReadsTheSameHoweverItWasSaved) {
  const LossTrace expected = {false, true, true, false, false, false, true, false};
  const std::string table =
      "packet,lost\r\n1,0\r\n2,1\r\n3,1\r\n4,0\r\n5,0\r\n6,0\r\n7,1\r\n8,0\r\n";
  for (const std::string& text : std::vector<std::string>{
           "0\n1\n1\n0\n0\n0\n1\n0",
           "\357\273\2770\r1\r1\r0\r\r0\r0\r1\r0\r",
           "01100010\n",
           "0 1 1 0 0 0 1 0\n",
           "0,1,1,0,0,0,1,0\n",
           "Flight 1, M\xe4rz\n\nlost\n0\n1\n1\n0\n\n0\n0\n1\n0\n,,\n",
           "# a comment\nLost\nFALSE\nTRUE\nTRUE\nFALSE\nFALSE\nFALSE\nTRUE\nFALSE\n",
           "received\n1\n0\n0\n1\n1\n1\n0\n1\n",
           "lost\n0,0\n1,0\n1,0\n0,0\n0,0\n0,0\n1,0\n0,0\n",
           "sep=;\n\"Lost\";\"Time\"\n\"0\";0,1\n1;0,2\n1;0,3\n;\n0;0,4\n0;1\n0;2\n1;3\n0;4\n",
           "n\tlost\n1\t0\n2\t1\n3\t1\n4\t0\n5\t0\n6\t0\n7\t1\n8\t 0.0 \n",
           "#,lost\n1,0e+00\n2,1.0e+00\n3,1\xc2\xa0\n4,0\n5,0\n6,0\n7,1\n8,0\n",
           table,
           as_utf16(table, true),
           as_utf16(table, false),
       }) {
    EXPECT_EQ(parse_loss_trace(text, "t").losses, expected) << text;
  }
  EXPECT_EQ(model_of(expected), (channel::LossModel{0.375, 1.5}));
}

TEST(LossTrace, NamesTheLineThatItCannotRead) {
  EXPECT_TRUE(complaint("0\n1\n\n2\n").starts_with("t, line 4: \"2\" is neither"));
  EXPECT_TRUE(complaint("2\n0\n1\n").starts_with("t, line 1: \"2\""));
  EXPECT_TRUE(complaint("0\r\nmaybe\r\n").starts_with("t, line 2: \"maybe\""));
  EXPECT_TRUE(complaint("n,lost\n1,0\n2,\n").starts_with("t, line 3: "));
  EXPECT_TRUE(complaint("n,lost\n1,\n").starts_with("t, line 2: "));
  EXPECT_TRUE(complaint("0,0\n1,1\n").starts_with("t, line 2: the file has several columns"));
  EXPECT_TRUE(complaint("lost\nNaN\n0\n").starts_with("t, line 2: \"nan\""));
  EXPECT_TRUE(complaint("0\n#DIV/0!\n0\n").starts_with("t, line 2: "));
  EXPECT_TRUE(complaint("0\n\xe2\x80\x94\n0\n").starts_with("t, line 2: "));
  EXPECT_TRUE(complaint("lost\n\n").starts_with("t has no packets"));
}

}  // namespace
}  // namespace triage::simulate
