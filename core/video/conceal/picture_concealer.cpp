#include "core/video/conceal/picture_concealer.hpp"

#include <algorithm>
#include <functional>

#include "core/video/conceal/slice_maker.hpp"

namespace triage::conceal {
namespace {

using h264::SliceHeader;
using h264::SliceType;

constexpr int kTrusted = 2;  // lost pictures in a row that move at full speed
constexpr int kAtRest = 5;   // the one at rest. Later measures the same, and warps the picture more
// So little of a picture says nothing of the motion in the rest.
constexpr double kAllButLost = 0.75;

void derive_motion(const ReceivedPicture& picture, h264::MotionTracker& tracker) {
  for (const ReceivedSlice& received : picture.slices) {
    if (received.data && !received.slice.header.is_intra()) {
      tracker.add(received.slice).derive(*received.data);
    }
  }
}

// Lets each slice run on into the hole after it.
void fill_from_above(ReceivedPicture& picture) {
  std::erase_if(picture.holes, [&](const Hole& hole) {
    const auto before =
        std::ranges::lower_bound(picture.slices, hole.begin, {}, &ReceivedSlice::end);
    if (before == picture.slices.end() || before->end() != hole.begin) {
      return false;
    }
    const auto longer = std::make_shared<h264::SliceData>(*before->data);
    extend_downward(before->slice, *longer, hole.end - hole.begin);
    before->data = longer;
    before->data_changed = true;
    return true;
  });
}

// A guess builds on the guesses before it, so in an outage the picture must come to rest.
std::vector<Guess> slowed(std::vector<Guess> guesses, int lost_in_a_row) {
  const float share =
      std::min(static_cast<float>(kAtRest - lost_in_a_row) / (kAtRest - kTrusted), 1.F);
  for (Guess& guess : guesses) {
    guess.velocity = guess.velocity * share;
  }
  return guesses;
}

std::vector<video::Order> distances_to(const h264::ReferenceLists& references,
                                       const h264::CurrentPicture& current) {
  std::vector<video::Order> distances;
  for (const h264::ReferenceList& list : references) {
    if (!list.empty()) {
      distances.push_back(current.order() - list.front().order());
    }
  }
  return distances;
}

// A header may promise that all slices of its picture have its type.
void admit_type(ReceivedPicture& picture, SliceType type) {
  const auto differs = [type](const ReceivedSlice& received) {
    return received.slice.header.type != type;
  };
  if (std::ranges::any_of(picture.slices, differs)) {
    picture.change_headers([](SliceHeader& header) { header.same_type_throughout = false; });
  }
}

// Puts the fillings, one for each hole, among the picture's own slices.
std::vector<Bytes> merge(const ReceivedPicture& picture, std::vector<Bytes> fillings) {
  std::vector<Bytes> nals;
  std::size_t hole = 0;
  for (const ReceivedSlice& received : picture.slices) {
    for (; hole < fillings.size() && picture.holes[hole].begin < received.slice.first_macroblock();
         ++hole) {
      nals.push_back(std::move(fillings[hole]));
    }
    nals.push_back(received.write());
  }
  std::ranges::move(std::span(fillings).subspan(hole), std::back_inserter(nals));
  return nals;
}

}  // namespace

std::optional<std::vector<Bytes>> PictureConcealer::conceal(ReceivedPicture& picture,
                                                            const Needs& needs) {
  const bool is_damaged = picture.is_damaged();
  lost_in_a_row_ = picture.lost_share() > kAllButLost ? std::min(lost_in_a_row_ + 1, kAtRest) : 0;
  tracker_.begin(picture.model);
  earlier_.begin(state().current(), picture.model.header.is_idr());
  if (needs.checks_references) {
    mend_marking(picture, needs.replaces_idr);
    mend_lists(picture);
  }
  if (needs.is_scene_cut) {
    fill_from_above(picture);
    earlier_.clear();
  }
  derive_motion(picture, tracker_);
  std::vector<Bytes> fillings = fill_holes(picture, needs);
  if (!picture.model.header.is_intra()) {
    earlier_.add(tracker_.field(), state().current().order());
  }
  tracker_.finish(picture.model);
  if (!is_damaged && fillings.empty() &&
      std::ranges::none_of(picture.slices, &ReceivedSlice::is_changed)) {
    return std::nullopt;
  }
  return merge(picture, std::move(fillings));
}

void PictureConcealer::mend_marking(ReceivedPicture& picture, bool replaces_idr) const {
  SliceHeader wanted = picture.model.header;
  if (!wanted.is_reference() || wanted.is_idr()) {
    return;
  }
  if (replaces_idr) {
    wanted.marking = state().buffer().operations_to_empty(state().current());
    if (wanted.long_term_reference_flag) {
      wanted.marking->push_back({.kind = h264::MarkingOperation::kCurrentLongTerm});
    }
  }
  h264::ReferenceBuffer trial = state().buffer();
  const auto legal = trial.store(state().current(), wanted, picture.model.sps());
  picture.change_headers([&](SliceHeader& header) { header.marking = legal; });
}

// For a picture with no reference that exists: whether a gap in frame_num has pushed them out.
// Decoders fill such a gap with the last picture, which is better than grey.
bool PictureConcealer::follows_gap(const ReceivedPicture& picture) const {
  return picture.model.header.type == SliceType::kP && !picture.slices.empty() &&
         !state().buffer().frames().empty();
}

void PictureConcealer::mend_lists(ReceivedPicture& picture) const {
  const h264::ReferenceBuffer& buffer = state().buffer();
  const h264::CurrentPicture& current = state().current();
  for (ReceivedSlice& received : picture.slices) {
    SliceHeader& header = received.slice.header;
    h264::ReferenceLists lists = state().lists(header);
    const auto is_sound = [](const h264::ReferenceList& list) {
      return std::ranges::all_of(list, &h264::Reference::exists);
    };
    if (std::ranges::all_of(lists, is_sound)) {
      continue;
    }
    const h264::ReferenceLists nearest = nearest_references(buffer, current, header.type);
    if (nearest[0].empty() && follows_gap(picture)) {
      return;
    }
    if (nearest[0].empty()) {
      picture = lost_picture(picture.model);
      return;
    }
    for (int list = 0; list < header.list_count(); ++list) {
      std::ranges::replace_if(lists[list], std::not_fn(&h264::Reference::exists),
                              nearest[nearest[list].empty() ? 0 : list].front());
    }
    set_lists(header, lists, buffer, current);
  }
}

std::vector<Bytes> PictureConcealer::fill_holes(ReceivedPicture& picture, const Needs& needs) {
  std::vector<Bytes> fillings;
  filling_.reset();
  if (picture.holes.empty()) {
    return fillings;
  }
  const h264::ReferenceLists references = nearest_references(
      state().buffer(), state().current(), picture.has_b_slices ? SliceType::kB : SliceType::kP);
  if (picture.model.header.is_idr() || references[0].empty()) {
    const bool is_still = follows_gap(picture);
    admit_type(picture, is_still ? SliceType::kP : SliceType::kI);
    for (const Hole& hole : picture.holes) {
      fillings.push_back(is_still ? make_skipped_slice(picture.model, hole)
                                  : make_grey_slice(picture.model, hole));
    }
    return fillings;
  }
  admit_type(picture, references[1].empty() ? SliceType::kP : SliceType::kB);
  if (needs.is_hurried && references[1].empty()) {
    for (const Hole& hole : picture.holes) {
      fillings.push_back(make_still_slice(picture.model, hole, references, state()));
    }
    return fillings;
  }
  const MotionGuess guess = guess_motion(picture, references, needs.next);
  Filling filling = {.distances = distances_to(references, state().current())};
  for (const Hole& hole : picture.holes) {
    const std::vector<Guess> guesses = slowed(guess.inside(hole, picture.model), lost_in_a_row_);
    fillings.push_back(make_moving_slice(picture.model, hole, references, guesses, tracker_));
    filling.guesses.insert(filling.guesses.end(), guesses.begin(), guesses.end());
  }
  if (!picture.model.header.field_pic_flag) {
    filling_ = std::make_shared<Filling>(std::move(filling));
  }
  return fillings;
}

MotionGuess PictureConcealer::guess_motion(const ReceivedPicture& picture,
                                           const h264::ReferenceLists& references,
                                           const ReceivedPicture* next) {
  std::vector<const Flow*> others = earlier_.flows();
  Flow later;
  // After stillness, the next picture's vectors are more likely those of a cut than of motion.
  if (next != nullptr && !next->model.header.is_intra() &&
      (others.empty() || !others.back()->is_still())) {
    h264::MotionTracker ahead = tracker_;
    ahead.finish(picture.model);
    ahead.begin(next->model);
    derive_motion(*next, ahead);
    later = earlier_.flow_of(*ahead.field(), ahead.state().current().order());
    others.push_back(&later);
  }
  return {earlier_.flow_to_guess(*tracker_.field(), state().current().order(), references), others};
}

}  // namespace triage::conceal
