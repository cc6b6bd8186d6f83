// A sender's word that its pictures have all their slices.

#include <gtest/gtest.h>

#include "sim/session.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

class SlicedFeed : public sim::Session {
 public:
  static constexpr std::size_t kSlices = 4;

  explicit SlicedFeed(const char* capacity)
      : Session({.forward = {.delay = 20ms}, .back = {.delay = 20ms}}) {
    forward.queue = sim::queue_of(channel::Capacity::from_steps(capacity), ByteCount(60'000));
    on_picture = std::bind_front(&SlicedFeed::show, this);
  }

  // The first picture lacks a slice if it `follows_loss`.
  void send_for(Duration length, bool follows_loss = false) {
    constexpr Duration kInterval = 40ms;
    for (const Time end = next_picture_ + length; next_picture_ < end; next_picture_ += kInterval) {
      const bool is_keyframe = next_picture_.time_since_epoch() % 1s == 0s;
      const std::vector units(kSlices - (follows_loss ? 1 : 0),
                              Bytes(1000, is_keyframe ? 0x65 : 0x41));
      const std::vector<Importance> importances(units.size(), 10);
      send({units, importances, next_picture_, kInterval, {}, std::exchange(follows_loss, false)},
           next_picture_);
    }
  }

  int whole = 0;
  int with_holes = 0;

 private:
  void show(const ReceivedPicture& picture) {
    whole += picture.is_whole ? 1 : 0;
    with_holes += picture.units.size() < kSlices ? 1 : 0;
    EXPECT_TRUE(!picture.is_whole || picture.units.size() == kSlices) << to_seconds(now() - Time());
  }

  Time next_picture_;
};

TEST(WholePictures, ACleanLinkHasThemAfterAFewSeconds) {
  SlicedFeed feed("50000");
  feed.send_for(3s);
  EXPECT_EQ(feed.whole, 0);
  feed.send_for(7s);
  EXPECT_GT(feed.whole, 150);
}

TEST(WholePictures, TheWordIsWithdrawnBeforeAnyHole) {
  for (const std::string cause : {"cap", "congestion", "source"}) {
    SCOPED_TRACE(cause);
    SlicedFeed feed(cause == "congestion" ? "50000@6+500" : "50000");
    feed.send_for(6s);
    EXPECT_GT(feed.whole, 50);
    if (cause == "cap") {
      feed.sender.configure({{.max_kbit_per_second = 500}});
    }
    feed.send_for(4s, cause == "source");
    EXPECT_GT(feed.with_holes, 0);
  }
}

}  // namespace
}  // namespace triage::transport
