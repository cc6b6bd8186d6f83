#pragma once

#include <chrono>
#include <span>

#include "core/base/bytes.hpp"
#include "core/base/choice.hpp"
#include "core/base/latency.hpp"
#include "core/coarse/size.hpp"
#include "core/coding/channel/loss_model.hpp"

namespace triage::send {

// The values are public: applications set them as numbers. One that only the list in schemes.cpp
// mentions needs no name here.
enum class Scheme {
  kAuto = 0,
  kEqual = 1,
  kSubset = 2,
  kDiscard = 3,
  kInterleaved = 4,
  kFountain = 5,
  kSlep = 6,
};

std::span<const Choice<Scheme>> scheme_names();

// Where repair comes from. All but the first need a return path.
enum class Repair {
  kOneWay,
  kForward,    // parity as on a one-way link
  kMixed,      // parity within its share, and answers to requests
  kRequested,  // answers alone
  kRateless,   // fountain symbols until they are acknowledged
};

constexpr double kBytesAKilobit = 125;

// In the units that users type. Any of them may change between two pictures.
struct Settings {
  Scheme scheme = Scheme::kAuto;
  double overhead_percent = 15;
  int max_kbit_per_second = 0;  // 0 for no cap
  std::chrono::milliseconds latency = kDefaultLatency;
  double loss_percent = 5;
  double burst = 1;
  ByteCount mtu{1200};
  double coarse_percent = coarse::kSizeByImportance;  // of a slice's size, for its copy
  std::size_t longest_block = 8192;                   // in packets; experiments shorten it
  bool needs_spread = false;                          // for coarse answers
  Repair repair = Repair::kOneWay;
  bool may_trade_slices = true;  // for repair, where the scheme does that
  ByteCount trailer;             // that encryption adds to each packet

  channel::LossModel loss_model() const { return {loss_percent / 100, burst}; }
  // Throws SettingError.
  void validate() const;
  bool operator==(const Settings&) const = default;
};

}  // namespace triage::send
