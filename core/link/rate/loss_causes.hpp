// Two tests that tell loss which the sender causes from that of a noisy radio.
#pragma once

#include "core/link/rate/flight.hpp"
#include "core/rtp/budget/rate_meter.hpp"
#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// Finds a short queue. A radio loses any packet alike, and a queue those that find it longest.
class OverflowTest {
 public:
  // Takes packets as CapacityMeter does. Returns the queue's depth, each time that the losses have
  // proved it.
  std::optional<Duration> add(const Delivery& packet);

 private:
  struct Sums {
    double packets = 0;
    double waits = 0;  // in seconds
    double squares = 0;
    double losses = 0;
    double waits_of_losses = 0;
  };

  std::optional<Delivery> previous_;
  Sums sums_;
};

// Finds a policer, which drops without queueing. At heavy loss it tries a lower rate, and keeps
// that only if the loss has fallen, twice.
class PolicerTest {
 public:
  // `gap` is the time since the packet before.
  void note_sent(ByteCount size, Duration gap);
  void add(const wire::LossTally& tally, Time now);
  // For when something else explains the losses that are reported until then.
  void forget_losses(Time until);
  std::optional<ByteRate> limit() const { return limit_; }

 private:
  // The share of loss that passes without a test, until a radio has shown more.
  static constexpr double kUsualRadioLoss = 0.1;
  // With two, a fade may pass for a policer: once by chance, and once as it ends.
  static constexpr int kCuresToBeSure = 3;

  bool has_loss_stopped(const wire::LossTally& tally, double loss, double run_chance);
  void judge(double loss, double runs, ByteRate rate);

  std::optional<wire::LossTally> first_;  // of this spell
  wire::LossTally last_loss_;             // the latest that told of one
  double run_chance_ = 0;                 // before the trial that is running
  Time start_;
  ByteCount sent_;
  Duration sending_time_{};
  double growth_ = 0;  // of the limit in the latest spell, as a share
  double radio_loss_ = kUsualRadioLoss;
  double loss_under_limit_ = 0;
  std::optional<double> loss_before_;  // the test that is running
  int cuts_ = 0;                       // in it, past the first
  int cures_ = 0;                      // trials in a row in which the loss fell with the rate
  bool is_settling_ = false;           // the reports still tell of the rate before
  std::optional<ByteRate> limit_;
};

}  // namespace triage::transport
