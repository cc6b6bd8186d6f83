// Bonds of triagesink and triagesrc, in real time on loopback and over real interfaces.

#include <gtest/gtest.h>

#include <map>
#include <sstream>

#include "tests/support/elements.hpp"
#include "tests/support/namespaces.hpp"
#include "tests/support/patience.hpp"

namespace triage {
namespace {

using test::Pipeline;

// The state of each path, by its name.
std::map<std::string, std::string> paths_of(Pipeline& pipeline, const char* element) {
  GstStructure* given = nullptr;
  g_object_get(pipeline.element(element), "stats", &given, nullptr);
  const gst::StructurePtr stats(given);
  const GValue* list = gst_structure_get_value(stats.get(), "paths");
  std::map<std::string, std::string> states;
  for (guint index = 0; list != nullptr && index < gst_value_array_get_size(list); ++index) {
    const GstStructure* path = gst_value_get_structure(gst_value_array_get_value(list, index));
    states[gst_structure_get_string(path, "name")] = gst_structure_get_string(path, "state");
  }
  return states;
}

bool comes_to(Pipeline& sender, const std::map<std::string, std::string>& states) {
  return test::comes_true([&] { return paths_of(sender, "sink") == states; });
}

TEST(Paths, ThePropertyChangesWhilePlayingAndAMissingPathIsAWarning) {
  const std::string port = std::to_string(test::free_port());
  Pipeline receiver("triagesrc name=src latency=500 uri=triage://:" + port +
                    " ! appsink name=out async=false");
  receiver.play();
  Pipeline sender(
      "videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width=160,height=120 ! "
      "x264enc tune=zerolatency ! triagesink name=sink latency=500 uri=triage://127.0.0.1:" +
      port);
  sender.play();
  ASSERT_TRUE(receiver.pull());
  EXPECT_TRUE(paths_of(sender, "sink").empty());

  g_object_set(sender.element("sink"), "paths", "127.0.0.2, lo@backup,nosuch0", nullptr);
  EXPECT_TRUE(comes_to(sender, {{"127.0.0.2", "active"}, {"lo", "backup"}, {"nosuch0", "down"}}));
  EXPECT_NE(sender.warnings().find("the path nosuch0 is not up"), std::string::npos);
  g_object_set(sender.element("sink"), "paths", "127.0.0.3@", nullptr);
  EXPECT_NE(sender.warnings().find("the paths stay as they were"), std::string::npos);
  g_object_set(sender.element("sink"), "paths", "127.0.0.3,127.0.0.4@900", nullptr);
  EXPECT_TRUE(comes_to(sender, {{"127.0.0.3", "active"}, {"127.0.0.4", "active"}}));

  const std::uint64_t pictures = receiver.stat("src", "pictures");
  while (receiver.stat("src", "pictures") < pictures + 30) {
    ASSERT_TRUE(receiver.pull());
  }
  EXPECT_GE(paths_of(receiver, "src").size(), 2U);
  EXPECT_EQ(receiver.stat("src", "lost-packets"), 0U);
  EXPECT_EQ(receiver.stat("src", "restarts"), 0U);
  EXPECT_EQ(sender.errors() + receiver.errors() + receiver.warnings(), "");
}

TEST(Paths, AWrongListIsNamed) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"paths=a,a", "is in paths twice"},
      {"paths=a,b,c,d,e,f,g,h,i", "name up to 8"},
      {"paths=a@fast", "write @backup, or a cap"},
      {"paths=a@1", "from 50 to 80000"},
      {"paths=10.0.0.256", "neither an interface's name nor an address"},
      {"paths=a,b uri=triage://232.1.1.1:9", "cannot have paths"},
  };
  for (const auto& [settings, message] : cases) {
    Pipeline sender("appsrc ! triagesink " + settings);
    EXPECT_EQ(gst_element_set_state(sender.get(), GST_STATE_PAUSED), GST_STATE_CHANGE_FAILURE);
    EXPECT_NE(sender.errors().find(message), std::string::npos) << sender.errors();
  }
}

TEST(Paths, ALinkGoesDownAndReturnsWithAnotherAddressAndNoPictureIsLostOrLate) {
  if (!test::has_namespaces()) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  const test::Stream stream = test::encode({"slice-max-size=1100:bframes=0", 225, 30, 1000});
  for (const char* way : {" push", " pull"}) {
    const test::Folder folder;
    folder.write("sent.264", test::to_annex_b(stream));
    const test::Ran ran = test::shell(
        "unshare -rnm bash \"$TRIAGE_SOURCE_DIR/tests/streaming/two_links\" " + folder / "" + way);
    ASSERT_EQ(ran.status, 0) << ran.output;
    std::map<std::string, int> figures;
    std::istringstream lines(ran.output);
    for (std::string name; lines >> name;) {
      lines >> figures[name];
    }
    EXPECT_GT(figures.at("before"), 30'000) << way;
    EXPECT_GT(figures.at("after") - figures.at("down"), 30'000) << way;
    EXPECT_EQ(figures.at("late"), 0) << way;
    const test::Stream got =
        test::run_from("filesrc location=" + folder / "received.264" + " ! h264parse");
    const std::vector<std::uint32_t> sums = test::checksums(test::decode(got));
    // A viewer joins a stream that has begun, so its first two seconds do not count.
    const std::ptrdiff_t counted = std::string(way) == " push" ? 225 : 165;
    const std::vector<std::uint32_t> sent = test::checksums(test::decode(stream));
    ASSERT_GE(std::ssize(sums), counted) << way;
    EXPECT_TRUE(std::equal(sent.end() - counted, sent.end(), sums.end() - counted)) << way;
  }
}

}  // namespace
}  // namespace triage
