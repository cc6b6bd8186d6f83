// Turns what is left of an H.264 or H.265 stream into a legal one, with the losses concealed.
#pragma once

#include "core/base/log.hpp"
#include "core/video/conceal/distinct_times.hpp"
#include "core/video/conceal/h265/h265_concealer.hpp"
#include "core/video/conceal/sequence_concealer.hpp"
#include "core/video/conceal/stall_watch.hpp"

namespace triage::conceal {

struct ConcealStats {
  std::uint64_t pictures = 0;  // that were put out
  std::uint64_t mended_pictures = 0;
  std::uint64_t made_pictures = 0;
  std::uint64_t concealed_macroblocks = 0;  // in mended pictures
  std::uint64_t salvaged_slices = 0;
  std::uint64_t dropped_slices = 0;
  std::uint64_t dropped_parameter_sets = 0;  // of H.265
};

struct Concealed {
  std::vector<video::TimedUnit> units;
  std::vector<FillingPtr> fillings;  // one for each unit
  std::size_t made = 0;              // of the units, which were lost whole
  bool is_unchanged = false;         // the one unit is the input as it came
  bool had_holes = false;            // the input did
  // The last unit is all of the input, with nothing changed but that its holes are filled.
  bool is_only_filled = false;
  // Of an input that is one progressive frame without B slices, if its macroblocks were read.
  std::shared_ptr<const h264::MotionField> motion;
};

class Concealer {
 public:
  // After an edit or a seek, an intra picture starts a new stream, and nothing is missing before
  // it.
  enum class Continuity { kUnknown, kAfterLoss, kAfterEdit };

  Concealer() = default;
  explicit Concealer(Log log) : log_(log) {}
  explicit Concealer(Salvage salvage) : h265_(salvage) {}
  explicit Concealer(SliceLookup lookup) : lookup_(std::move(lookup)) {}

  // Takes units in decoding order, with what timing they have. Throws for an oversized picture.
  // `preview` is what is known already of the next unit; it comes again in its turn.
  Concealed process(video::TimedUnit input, Continuity continuity,
                    const video::AccessUnit& preview = {}, Reading reading = Reading::kMacroblocks);
  // Call it at the end of the stream.
  std::vector<video::TimedUnit> finish();
  // What comes next is a new stream, which may use the parameter sets so far.
  void forget_pictures();
  void set_audience(Audience audience) { audience_ = audience; }
  // In a hurry, what is lost of H.264 stands still, which takes a small part of the time.
  void set_hurried(bool is_hurried) { sequence_.set_hurried(is_hurried); }

  int macroblocks_a_frame() const { return sequence_.macroblocks_a_frame(); }
  const ConcealStats& stats() const { return stats_; }
  // Why the latest picture's holes could not be looked for.
  std::optional<std::string_view> not_covered() const { return not_covered_; }
  // Why nothing can play although units keep coming, and what to do about it.
  std::optional<std::string> stall_advice() const { return stall_.advice(); }

 private:
  // What a unit came with.
  struct Context {
    Continuity continuity;
    const video::AccessUnit& preview;
    Reading reading;
    bool is_changed = false;  // so far
  };

  // `Parsed` is either codec's ParsedUnit.
  template <typename Parsed>
  Concealed process(video::TimedUnit input, const Parsed& parsed, const Context& context);
  template <typename Parsed>
  bool conceal(const video::TimedUnit& input, const Parsed& parsed, const Context& context,
               Concealed& output);
  Concealed process_h265(video::TimedUnit input, Context context);
  ConcealedPicture conceal(const h264::Picture& coded, const video::AccessUnit& unit,
                           const Arrival& arrival, const Context& context);
  ConcealedPicture conceal(const h265::Picture& coded, const video::AccessUnit& unit,
                           const Arrival& arrival, const Context& context);
  void add_picture(std::span<const Bytes> nals, ConcealedPicture picture,
                   const video::Timing& timing, Concealed& output);
  std::optional<ReceivedPicture> read_preview(const video::AccessUnit& preview,
                                              const ReceivedPicture& picture);
  void hold(video::AccessUnit unit);
  void add_made(std::vector<MadePicture> made, Concealed& output);
  void count(const Damage& damage, std::optional<Time> pts);
  bool settle_times(std::vector<video::TimedUnit>& units);

  Log log_;
  SliceLookup lookup_;
  video::ParameterSets sets_;
  SequenceConcealer sequence_;
  H265Concealer h265_;
  DistinctTimes times_;
  StallWatch stall_;
  Audience audience_ = Audience::kRecorder;
  std::vector<Bytes> held_;  // from units that lost all their slices
  bool owes_sets_ = false;   // the decoder would lack one, or have them out of order
  bool loss_pending_ = false;
  bool edit_pending_ = false;
  std::optional<Time> latest_dts_;
  bool has_started_ = false;
  ConcealStats stats_;
  std::optional<std::string_view> not_covered_;
};

}  // namespace triage::conceal
