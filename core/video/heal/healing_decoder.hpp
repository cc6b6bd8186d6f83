// Decodes a stream as it comes, and decodes it again from the picture that late data has improved.
// The second decoder catches up a step at a time, and then takes the first one's place. So no frame
// changes once it has been given out.
#pragma once

#include "core/video/heal/history.hpp"

namespace triage::heal {

struct HealStats {
  std::uint64_t late_pictures = 0;  // that late data improved; one may count several times
  std::uint64_t dropped_late_pictures = 0;
  std::uint64_t heals = 0;
  std::uint64_t abandoned_heals = 0;
  std::uint64_t replayed_pictures = 0;
  std::uint64_t spared_slices = 0;  // of those, which the error had not reached
};

class HealingDecoder {
 public:
  // Pictures of late data that may wait for their turn: eight seconds at 30 a second.
  static constexpr std::size_t kMostWaitingLate = 256;

  // The options must not ask for frame threads.
  explicit HealingDecoder(Duration heal, const video::DecoderOptions& options = {}, Log log = {});
  void set_heal(Duration heal) { heal_ = heal; }

  // Takes each picture in decoding order. Its frame will bear the id.
  void add(DeliveryPtr delivery, std::optional<std::uint64_t> id);
  // Takes a better version of a picture, or one that was lost whole. It may overtake add().
  void add_late(Delivery late);
  // Decodes what was added, and returns the frames that are due for display. Throws for an
  // oversized picture.
  std::vector<LabelledFrame> decode();
  // Returns the frames that are still held. What comes next is a new stream.
  std::vector<LabelledFrame> finish();

  // The calls of heal_step() that healing needs yet. Each decodes about one picture. Those that are
  // made before decode() help its picture.
  std::size_t steps_left() const;
  void heal_step();
  // Where the way back to a damaged picture is long, spare time may be spent on it before the late
  // data comes. Decodes about one picture, or returns false if there is nothing to do.
  bool prepare_step();

  void skip_disposable(bool skips) { shown_->decoder().skip_disposable(skips); }
  int reorder_depth() const { return shown_->decoder().reorder_depth(); }
  const HealStats& stats() const { return stats_; }
  // Why the stream could not be healed, as in "the stream has ...".
  std::optional<std::string_view> obstacle() const { return obstacle_; }

 private:
  using Entry = History::Entry;

  void place_late_pictures();
  void decode_entry(Entry& entry);
  void go_back_to(const Checkpoint& checkpoint);
  void start_replay();
  void replay(Entry& entry);
  void switch_timelines();
  void stop_replay();
  void abandon(const char* reason);
  void forget_old();
  bool is_still_to_show(const Label& label) const;
  bool take_leftover(LabelledFrame& frame);
  void show(std::vector<LabelledFrame> frames);
  void give_out(LabelledFrame frame);

  Duration heal_;
  video::DecoderOptions options_;
  Log log_;
  History history_;
  std::deque<Delivery> early_;  // late data that has overtaken its picture
  std::optional<PacketRange> latest_packets_;
  std::unique_ptr<Timeline> shown_;
  std::unique_ptr<Timeline> spare_;             // made when it is first needed
  std::shared_ptr<const Checkpoint> prepared_;  // to which `spare_` goes back ahead of a replay
  std::optional<std::size_t> replay_length_;    // in steps, at its start; nothing without a replay
  std::vector<LabelledFrame> leftovers_;        // that the timeline before had not shown yet
  std::vector<LabelledFrame> due_;
  std::optional<Time> latest_shown_;
  std::optional<std::string_view> obstacle_;
  HealStats stats_;
};

}  // namespace triage::heal
