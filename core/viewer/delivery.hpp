// Hands what the transport releases to a decoder that heals.
#pragma once

#include "core/rtp/stream/receive_context.hpp"
#include "core/video/heal/delivery.hpp"

namespace triage::viewer {

inline heal::Delivery delivery_of(transport::ReceivedPicture picture, conceal::Audience audience) {
  using Continuity = conceal::Concealer::Continuity;
  return {
      .received = {{std::move(picture.units), picture.codec}, {picture.presentation}},
      .continuity = picture.follows_loss ? Continuity::kAfterLoss : Continuity::kUnknown,
      .preview = {std::move(picture.preview), picture.codec},
      .packets = picture.packets,
      .may_improve = !picture.is_complete,
      .audience = audience,
  };
}

}  // namespace triage::viewer
