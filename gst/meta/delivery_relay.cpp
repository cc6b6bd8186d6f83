#include "gst/meta/delivery_relay.hpp"

#include <algorithm>
#include <utility>

namespace triage::gst {
namespace {

// Two seconds of pictures that wait for their parameter sets, which may still come late.
constexpr std::size_t kMostHeldDeliveries = 64;

bool has_parameter_set(const heal::DeliveryPtr& delivery) {
  return std::ranges::any_of(delivery->received.unit.nals, h264::is_parameter_set);
}

}  // namespace

void DeliveryRelay::note_buffer(GstBuffer* input, GstPad* source) {
  const Deliveries* deliveries = input == nullptr ? nullptr : get_deliveries(input);
  incoming_ = deliveries == nullptr ? std::nullopt : std::optional(*deliveries);
  has_decoder_ = incoming_ || ask_for_heal(source);
}

void DeliveryRelay::note(heal::DeliveryPtr delivery) {
  if (!has_decoder_) {
    return;
  }
  if (!incoming_) {
    held_.push_back(std::move(delivery));
  } else if (incoming_->is_concealed) {
    // The first concealer on the way has said all that there is to say.
    held_.insert(held_.end(), incoming_->pictures.begin(), incoming_->pictures.end());
  } else {
    heal::Delivery placed = *delivery;
    placed.packets = incoming_->pictures.back()->packets;
    placed.may_improve = incoming_->pictures.back()->may_improve;
    held_.push_back(std::make_shared<const heal::Delivery>(std::move(placed)));
  }
  while (held_.size() > kMostHeldDeliveries) {
    const auto useless = std::ranges::find_if_not(held_, has_parameter_set);
    held_.erase(useless == held_.end() ? held_.begin() : useless);
  }
}

void DeliveryRelay::mark(BufferPtr& output, bool ends_input) {
  if (has_decoder_) {
    output.reset(gst_buffer_make_writable(output.release()));
    set_deliveries(
        output.get(),
        {ends_input ? std::exchange(held_, {}) : std::vector<heal::DeliveryPtr>(), true});
  }
}

}  // namespace triage::gst
