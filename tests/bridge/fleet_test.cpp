// The settings file of `serve`.

#include <gtest/gtest.h>

#include "gst/system/gst_handles.hpp"
#include "tools/bridge/outputs/file_name.hpp"
#include "tools/serve/fleet_file.hpp"
#include "tools/support/text.hpp"

namespace triage::serve {
namespace {

const std::string kSettings = R"(# Straße
listen = "127.0.0.1:6000"
recordings = "100%Y"

[[stream]]
id = "drone-*"
send-passphrase = "größer als zehn & mehr"
view-passphrase = ""
outputs = ["{id}/%Y.mkv", "rtsp://127.0.0.1:8554/{id}"]

[[stream]]
id = "drone-1"
latency = 500

[[stream]]
id = "*/*")";

std::string encoded(const std::string& text, const char* encoding) {
  gsize size = 0;
  const gst::GlibPtr<gchar> bytes(
      g_convert(text.c_str(), -1, encoding, "UTF-8", nullptr, &size, nullptr));
  return {bytes.get(), size};
}

TEST(FleetFile, TheReleasedSampleReadsWhole) {
  const Fleet fleet =
      read_fleet(std::string(std::getenv("TRIAGE_SOURCE_DIR")) + "/tests/samples/serve-v1.toml");
  const StreamRule rule = {
      "drone-*", "for sending only", "for viewing only", {"{id}/%F.mkv"}, 300, 5, 600, true};
  EXPECT_EQ(fleet, (Fleet{":5004", ":9464", "/var/recordings", 50, {rule}}));
}

TEST(FleetFile, ItReadsTheSameHoweverItIsSaved) {
  const Fleet clean = parse_fleet(kSettings, "");
  ASSERT_EQ(clean.rules.size(), 3U);
  const std::string windows = tools::replaced(kSettings, "\n", "\r\n");
  const std::string marked = "\xef\xbb\xbf" + windows;
  for (const std::string& bytes :
       {windows, marked, encoded(marked, "UTF-16LE"), encoded(marked + "\r\n", "UTF-16LE"),
        encoded(marked, "UTF-16BE"), encoded(windows, "WINDOWS-1252"),
        tools::replaced(kSettings, " = ", "\t=") + "  \n\n"}) {
    EXPECT_EQ(parse_fleet(bytes, ""), clean);
  }
}

TEST(FleetFile, AMistakeHasItsLineAndItsCure) {
  const std::string stream = "[[stream]]\nid = \"a*\"\n";
  const std::vector<std::pair<std::string, std::string>> mistakes = {
      {"", "line 1: there are no streams: write a line [[stream]]"},
      {"[stream]\nid = \"a\"", "line 1: there are no streams"},
      {"\nlisten = 5004", "line 2: listen is not text: write it in quotes"},
      {"listen = \"host\"", "line 1: listen 'host' is not understood: write HOST:PORT"},
      {"version = 2", "line 1: version=2 is out of range"},
      {"[[stream]]\nlatency = 1", "line 1: this stream has no id"},
      {"[[stream]]\nid = \"../a\"", "line 2: the id is not safe"},
      {stream + stream, "line 4: the id 'a*' stands twice"},
      {stream + "latancy = 3", "line 3: 'latancy' is no setting of a stream: use only id"},
      {stream + "listen = \":1\"", "line 3: 'listen' is no setting of a stream"},
      {stream + "latency = \"3\"", "line 3: latency is not a whole number"},
      {stream + "latency = 99999999999", "line 3: latency=99999999999 is out of range"},
      {stream + "send-passphrase = \"hush\"", "line 3: the passphrase is too short"},
      {stream + "send-passphrase = \"hush-hush-hush\"", "line 1: anyone could watch"},
      {stream + "send-passphrase = false-hush", "line 3: this is not TOML"},
      {stream + "send-passphrase = “hush-hush-hush”", "line 3: this is not TOML"},
      {stream + "outputs = \"a.ts\"", "line 3: outputs is not a list"},
      {stream + "outputs = [\n\"a.ts\"]",
       "line 4: all streams of this pattern would have the same"},
      {stream + "outputs = [\"{id}.avi\"]", "line 3: the format of {id}.avi is unknown"},
      {stream + "outputs = [\"rtmp://{id}.example/hush\"]",
       "line 3: a caller could choose the host"},
      {stream + "outputs = [\"rtmp://:1935/hush/{id}\"]", "line 3: an output cannot listen"},
      {stream + "max-viewers = 0", "line 1: this stream would go nowhere"},
      {"max-streams = 1\n[[stream]]\nid='a'\n[[stream]]\nid='b'", "line 4: there are more streams"},
  };
  for (const auto& [text, words] : mistakes) {
    try {
      parse_fleet(text, "f.toml");
      ADD_FAILURE() << text;
    } catch (const SettingError& error) {
      const std::string message = error.what();
      EXPECT_TRUE(message.starts_with("f.toml, " + words)) << message;
      EXPECT_EQ(message.find("hush"), std::string::npos) << message;
    }
  }
}

TEST(Fleet, AWholeIdComesBeforeAnyPattern) {
  const Fleet fleet = parse_fleet(kSettings, "");
  EXPECT_EQ(fleet.find("drone-1"), &fleet.rules[1]);
  EXPECT_EQ(fleet.find("drone-12"), fleet.rules.data());
  EXPECT_EQ(fleet.find("drone-1/a"), &fleet.rules[2]);
  for (const std::string& id :
       std::vector<std::string>{"", "cam", "../x", "x/..", "/x", "x/", "drone-/../../x", "drone-\n",
                                "drone-" + std::string(60, 'x')}) {
    EXPECT_EQ(fleet.find(id), nullptr) << id;
  }
}

TEST(Fleet, AnIdStaysText) {
  const Fleet fleet = parse_fleet(kSettings, "");
  const std::string id = "drone-ü %Y?a&latency=1#$(x)";
  const std::vector<bridge::Endpoint> outputs = fleet.outputs_for(fleet.rules[0], id);
  EXPECT_EQ(bridge::fill_in_date(outputs.at(0).text, 1'750'000'000),
            "100%Y/drone-ü%20%25Y%3Fa%26latency%3D1%23%24%28x%29/2025.mkv");
  EXPECT_EQ(outputs.at(1).path, "/drone-%C3%BC%20%25Y%3Fa%26latency%3D1%23%24%28x%29");
  EXPECT_EQ(outputs.at(2).option("stream-id"), id);
  EXPECT_EQ(fleet.input_for(fleet.rules[0], id).option("passphrase"), "größer als zehn & mehr");
}

}  // namespace
}  // namespace triage::serve
