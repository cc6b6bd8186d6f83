// How each part of the scene moves.
#pragma once

#include <deque>

#include "core/video/h264/motion/motion_field.hpp"

namespace triage::conceal {

// Quarter samples of a frame for each unit of picture order, pointing back in time.
struct Velocity {
  float x = 0;
  float y = 0;

  Velocity operator+(Velocity other) const { return {x + other.x, y + other.y}; }
  Velocity operator-(Velocity other) const { return {x - other.x, y - other.y}; }
  Velocity operator*(float factor) const { return {x * factor, y * factor}; }
};

// A weighted sum of velocities.
struct Evidence {
  Velocity sum;
  float weight = 0;

  Evidence operator+(const Evidence& other) const {
    return {sum + other.sum, weight + other.weight};
  }
  Evidence operator-(const Evidence& other) const {
    return {sum - other.sum, weight - other.weight};
  }
  Evidence operator*(float factor) const { return {sum * factor, weight * factor}; }
  // The mean, pulled toward zero by a doubt of the given weight.
  Velocity mean(float doubt) const { return sum * (1 / (weight + doubt)); }
};

// One entry for each macroblock of the frame, row by row. Intra and missing ones have no weight.
struct Flow {
  int width = 0;
  int height = 0;
  double time = 0;  // in order counts: the middle of the span that the vectors cover
  std::vector<Evidence> cells;

  Evidence& at(int column, int row) { return cells[row * width + column]; }
  const Evidence& at(int column, int row) const { return cells[row * width + column]; }
  // Whether next to nothing moves, as on a slide or a screen.
  bool is_still() const;
};

// The flows of the latest predicted pictures. Each is worked out when it is first needed.
class FlowHistory {
 public:
  // Takes every picture as it begins, to keep one time line across IDRs.
  void begin(const h264::CurrentPicture& picture, bool restarts_order);
  // On that time line, for a picture that has begun or will before the next IDR.
  Flow flow_of(const h264::MotionField& field, video::Order order) const;
  // The same, with the time of vectors to these references, since the field may have none.
  Flow flow_to_guess(const h264::MotionField& field, video::Order order,
                     const h264::ReferenceLists& references) const;

  void add(std::shared_ptr<const h264::MotionField> field, video::Order order);
  void add(Flow flow);
  void clear() { entries_.clear(); }
  std::vector<const Flow*> flows();

 private:
  struct Entry {
    std::shared_ptr<const h264::MotionField> field;  // until the flow is known
    video::Order time = 0;
    std::shared_ptr<const Flow> flow;
  };

  void add(Entry entry);

  std::deque<Entry> entries_;
  video::Order origin_ = 0;  // of the present order counts
  video::Order latest_ = 0;
};

}  // namespace triage::conceal
