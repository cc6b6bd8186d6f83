// Writes H.265 pictures whose holes are filled from their references.
#pragma once

#include "core/video/conceal/h265/sound_slices.hpp"
#include "core/video/h265/decoding_state.hpp"

namespace triage::conceal {

// A picture as the decoder is to see it.
struct PlacedPicture {
  h265::Slice model;  // its header holds all that the picture's slices share
  Order order = 0;
  h265::ReferenceSet references;
  std::optional<Order> collocated;  // in place of the picture that its slices name

  h265::PictureHeader& header() { return model.header.picture; }
  const h265::PictureHeader& header() const { return model.header.picture; }
};

// Makes the model a slice that predicts from the nearest of these pictures on either side, which
// the decoder holds. It stays an I slice if there are none, or if the set has no room for one.
void predict_from_nearest(PlacedPicture& picture, h265::ReferenceSet candidates);

// Makes the picture take its motion from this reference, if all its slices list it.
bool take_motion_from(Order order, PlacedPicture& picture, const SoundSlices& sound);

// The slices that came, with the model's picture header, and blank ones in the holes.
std::vector<Bytes> write_picture(const PlacedPicture& picture, const SoundSlices& sound,
                                 const video::AccessUnit& unit);

// Null if nothing is predicted.
FillingPtr filling_of(const PlacedPicture& picture, std::span<const h265::CtbRange> holes);

}  // namespace triage::conceal
