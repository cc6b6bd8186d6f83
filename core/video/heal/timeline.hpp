#pragma once

#include <functional>
#include <utility>
#include <variant>

#include "core/video/heal/error_reach.hpp"
#include "core/video/heal/h265_reference_log.hpp"
#include "core/video/heal/lazy_concealer.hpp"

namespace triage::heal {

// Where a timeline stood before some picture.
struct Checkpoint {
  LazyConcealer concealer{conceal::Salvage::kForOwnDecoder};
  std::variant<ReferenceLog, H265ReferenceLog> references;

  // These are as in either log.
  const video::ParameterSets& sets() const;
  std::optional<PictureSize> size() const;
  std::vector<const AVFrame*> frames() const;
  std::optional<std::string_view> obstacle() const;

  // Whether going back to it takes more than a step.
  bool is_far() const {
    const auto* log = std::get_if<H265ReferenceLog>(&references);
    return log != nullptr && log->needs_motion();
  }
};

// Which picture a frame is, in any timeline.
struct Label {
  std::int64_t tag = 0;
  std::optional<std::uint64_t> id;  // the caller's; nothing for a picture that it never gave
  std::optional<Time> pts;
};

struct LabelledFrame {
  video::FramePtr frame;  // null for a picture that was passed over
  Label label;
  bool is_replayed = false;
};

// One version of the stream: a concealer, and the decoder that it feeds.
class Timeline {
 public:
  // What a delivery was to the timeline that this one is to replace.
  struct Earlier {
    std::function<bool(const Label&)> is_still_to_show;
    std::optional<Outcome> outcome;
    bool is_revised = false;
  };

  explicit Timeline(const video::DecoderOptions& options) : decoder_(options) {}

  // Returns the frames that are due for display. `serial` numbers the deliveries.
  std::vector<LabelledFrame> decode(DeliveryPtr& delivery, std::int64_t serial,
                                    std::optional<std::uint64_t> id);
  // Decodes only what is needed: no picture that was shown and is no reference, and no slice that
  // the error has not reached.
  void replay(DeliveryPtr& delivery, std::int64_t serial, std::optional<std::uint64_t> id,
              const Earlier& earlier);
  std::size_t take_spared_slices() { return std::exchange(spared_slices_, 0); }
  // Of the latest delivery.
  const std::optional<Outcome>& outcome() const { return outcome_; }
  // Makes the pictures that are missing among the last ones.
  std::vector<LabelledFrame> finish(std::int64_t serial);
  // Returns the frames that are still held, and starts afresh with the parameter sets so far.
  std::vector<LabelledFrame> drain();

  const Checkpoint& checkpoint() const { return state_; }
  // Needs a timeline that has been drained. `other` is the one that it is to replace.
  void go_back_to(const Checkpoint& checkpoint, const Timeline& other);
  // It takes these steps before it is there.
  std::size_t steps_back_left() const { return restoration_.steps_left(); }
  void step_back();
  bool holds(std::int64_t tag) const { return held_.contains(tag); }
  video::Decoder& decoder() { return decoder_; }

 private:
  struct Held {
    Label label;
    bool is_replayed = false;
  };

  struct Shortcuts {
    bool is_shown = false;          // so only its use as a reference is left
    const Outcome* same = nullptr;  // where the earlier timeline decoded the very same unit
    std::span<const RowSpan> rows_read;
  };

  std::vector<LabelledFrame> decode_units(conceal::Concealed concealed, std::int64_t serial,
                                          std::optional<std::uint64_t> id,
                                          const Earlier* earlier = nullptr,
                                          std::span<const RowSpan> rows_read = {});
  std::vector<video::FramePtr> decode_h264(video::AccessUnit unit, std::int64_t tag,
                                           const conceal::Filling* filling,
                                           const Shortcuts& shortcuts);
  std::vector<video::FramePtr> decode_h265(video::AccessUnit unit, std::int64_t tag,
                                           const conceal::Filling* filling);
  template <typename Log>
  Log& log_for_codec();
  void add_labels(std::vector<video::FramePtr> frames, std::vector<LabelledFrame>& labelled);

  Checkpoint state_;
  video::Decoder decoder_;
  Restoration restoration_;
  ErrorReach reach_;  // since it went back
  std::optional<Outcome> outcome_;
  std::size_t spared_slices_ = 0;
  std::map<std::int64_t, Held> held_;  // by tag: the pictures that went in and have not come out
};

}  // namespace triage::heal
