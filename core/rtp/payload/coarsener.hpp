// What a codec offers to those who make coarse copies of its packets. Both ends must get the same
// bytes from it.
#pragma once

#include <memory>

#include "core/rtp/wire/symbol.hpp"

namespace triage::transport {

// From 0, which changes nothing, to kCoarsest.
using Coarseness = int;
constexpr Coarseness kCoarsest = 30;

// One media packet, or all the fragments of one unit.
using PacketSpan = std::vector<wire::MediaView>;

// A span, read once, from which copies of any coarseness are made.
class Original {
 public:
  // What each coarseness would do, estimated without coding anything.
  struct Forecast {
    std::array<double, kCoarsest + 1> size{};   // of the payload, in bytes
    std::array<double, kCoarsest + 1> error{};  // mean squared, in luma, over the whole picture
  };

  virtual ~Original() = default;

  // Whether anything in it can be made coarser.
  virtual bool is_covered() const = 0;
  // Whether each slice that should be covered could be read to its end.
  virtual bool is_sound() const = 0;
  // The work of reading it, in blocks of 16 by 16 pixels.
  virtual int blocks() const = 0;
  virtual Forecast forecast() const = 0;
  // The coarse payload as parity covers it. Empty if it is too long for a symbol.
  virtual Bytes symbol_at(Coarseness coarseness) const = 0;
};

class Coarsener {
 public:
  virtual ~Coarsener() = default;

  // Takes every packet of one stream, in any order.
  virtual void note(const wire::MediaView& packet) = 0;
  virtual std::unique_ptr<Original> read(const PacketSpan& span) = 0;
};

}  // namespace triage::transport
