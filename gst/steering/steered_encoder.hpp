#pragma once

#include <functional>
#include <mutex>

#include "core/base/log.hpp"
#include "gst/steering/encoder_table.hpp"
#include "gst/steering/recent_targets.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// What steering needs of its owner. It calls these from any thread, under its own locks.
struct RateSource {
  // The kbit/s that the encoder should make, given the user's, if any.
  std::function<int(std::optional<int> ceiling)> target_under;
  // Whether the raw picture that is about to enter the encoder should be left out.
  std::function<bool()> skips_picture;
  std::function<Time()> now;
  Log log;
  std::function<void(const std::string&)> warn;  // not under a lock
};

// Keeps one encoder at the target, under the rate that the user gave it, and keeps from it the
// pictures of a live source that could not come in time.
//
// It writes the rate on the encoder's own thread, just before each picture goes in. The target is
// freshest then, and several encoders do not lock their settings against a picture in progress.
class SteeredEncoder {
 public:
  static std::shared_ptr<SteeredEncoder> attach(ObjectPtr<GstElement> encoder,
                                                const EncoderKind& kind, RateSource source);
  // Use attach().
  SteeredEncoder(ObjectPtr<GstElement> encoder, const EncoderKind& kind, RateSource source);
  // Gives the user's rate back. The source is not used after this.
  void release();

  GstElement* element() const { return encoder_.get(); }
  // In kbit/s.
  int target();
  // Why it follows no target at the moment. Empty if it does.
  std::string obstacle();

 private:
  static GstPadProbeReturn on_picture(GstPad* pad, GstPadProbeInfo* info, gpointer weak);
  static void on_notify(GObject* encoder, GParamSpec* spec, gpointer weak);

  void steer();
  bool skips_picture();
  void read_settings();
  void write(std::int64_t rate, std::unique_lock<std::mutex> lock);

  // These need mutex_.
  void note_rate(std::int64_t rate);
  std::optional<int> ceiling() const;
  int ask_for_target();
  int to_kbit(std::int64_t rate) const { return static_cast<int>(rate / kind_.units_per_kbit); }

  const ObjectPtr<GstElement> encoder_;
  const ObjectPtr<GstPad> input_;
  const EncoderKind& kind_;
  const RateSource source_;
  const std::string name_;
  gulong probe_ = 0;
  gulong handler_ = 0;
  std::optional<bool> is_live_;  // the source; for the encoder's thread

  // Held over a write, so that none lands after the user's rate is back. Taken before mutex_.
  std::mutex write_mutex_;
  std::mutex mutex_;  // never held over a write, which calls on_notify() and the application
  bool is_released_ = false;
  std::optional<std::string> deaf_mode_;
  // In the encoder's unit.
  std::int64_t user_rate_ = 0;
  std::optional<std::int64_t> rate_;  // on the encoder now
  std::optional<std::int64_t> rate_being_written_;
  std::optional<Time> last_write_;
  RecentTargets recent_targets_;
};

}  // namespace triage::gst
