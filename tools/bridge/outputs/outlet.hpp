#pragma once

#include <atomic>
#include <future>
#include <map>

#include "gst/stats/stats.hpp"
#include "tools/bridge/sides.hpp"
#include "tools/bridge/timing/schedule.hpp"

namespace triage::bridge {

// One output with a queue and a thread of its own, so that it holds up no other. It opens the
// output again after a failure.
class Outlet {
 public:
  // Which failures end the bridge.
  enum class Failure { kNeverFatal, kFatalAtStart, kAlwaysFatal };
  struct Counts {
    bool is_up = false;
    std::uint64_t failures = 0;
    std::uint64_t pictures = 0;
  };

  // Throws SettingError. It supplies the context's `stop` itself.
  Outlet(Endpoint endpoint, const OutputContext& context, Failure failure);
  ~Outlet();
  Outlet(const Outlet&) = delete;
  Outlet& operator=(const Outlet&) = delete;

  // It ends once this is closed and empty.
  Schedule& schedule() { return schedule_; }
  // Has it finish soon. A recording still gets all that has come.
  void stop();
  bool has_ended(Duration patience) const;
  // Both wait for the end. The second throws a fatal failure.
  void wait() const { delivery_.wait(); }
  void join() const { delivery_.get(); }

  const Endpoint& endpoint() const { return endpoint_; }
  Counts counts() const { return {is_up_, failures_, pictures_}; }
  std::shared_ptr<const Link> link() const { return link_.get(); }

 private:
  struct KnownTrack {
    TrackPtr track;
    Time seen_at;
  };

  void deliver();
  void step(std::optional<Frame> frame);
  bool admits(const Frame& frame);
  void open();
  void attempt(const std::function<void()>& work);

  const Endpoint endpoint_;
  std::stop_source stop_;
  OutputContext context_;
  Failure failure_;
  Schedule schedule_;
  gst::Shared<std::shared_ptr<const Link>> link_;
  std::atomic<bool> is_up_ = false;
  std::atomic<std::uint64_t> failures_ = 0;
  std::atomic<std::uint64_t> pictures_ = 0;

  // For the thread.
  std::unique_ptr<Output> output_;
  std::map<std::string, KnownTrack> tracks_;
  std::optional<Time> awaits_keyframe_until_;
  Time opened_at_;
  Time next_try_;
  Duration backoff_{};

  std::shared_future<void> delivery_;
};

}  // namespace triage::bridge
