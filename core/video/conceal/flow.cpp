#include "core/video/conceal/flow.hpp"

#include <algorithm>

namespace triage::conceal {
namespace {

using h264::MotionField;

constexpr std::size_t kPicturesKept = 3;  // 1 or 6 moves the damage by under 10%, within the noise

// Turns vectors into velocities, and adds up how far they reach.
class FlowReader {
 public:
  explicit FlowReader(const MotionField& field) : field_(field) {}

  Evidence read(int index, int parity) {
    const h264::MacroblockMotion& motion = field_[index];
    const int quadrants = motion.is_uniform ? 1 : 4;
    Evidence evidence;
    for (int list = 0; list < 2; ++list) {
      for (int quadrant = 0; quadrant < quadrants; ++quadrant) {
        const int ref_idx = motion.ref_idx[list][quadrant];
        if (ref_idx >= 0 && find_distance(motion, parity, list, ref_idx)) {
          const auto [x, y] = field_.quadrant_vector(list, index, quadrant);
          const Velocity moved = {static_cast<float>(x),
                                  static_cast<float>(motion.is_field ? 2 * y : y)};
          evidence = evidence + Evidence{moved * known_[list].inverse, 1};
          distances_ += known_[list].distance;
          ++vectors_;
        }
      }
    }
    return evidence.weight > 1 ? evidence * (1 / evidence.weight) : evidence;
  }

  double mean_distance() const { return vectors_ == 0 ? 2 : distances_ / vectors_; }

 private:
  // Neighbours mostly share their reference, so the latest of each list is kept.
  struct Known {
    int slice = -1;
    int reference = 0;
    float distance = 0;
    float inverse = 0;
  };

  bool find_distance(const h264::MacroblockMotion& motion, int parity, int list, int ref_idx) {
    const int part = motion.is_field ? parity : static_cast<int>(h264::Structure::kFrame);
    Known& known = known_[list];
    if (known.slice != motion.slice || known.reference != 3 * ref_idx + part) {
      const h264::Reference reference = field_.reference(motion, parity, list, ref_idx);
      const video::Order own =
          order_of(field_.slice(motion.slice).orders, static_cast<h264::Structure>(part));
      const auto distance = static_cast<float>(reference.exists() ? own - reference.order() : 0);
      known = {motion.slice, 3 * ref_idx + part, distance, distance == 0 ? 0 : 1 / distance};
    }
    return known.distance != 0;
  }

  const MotionField& field_;
  std::array<Known, 2> known_;
  double distances_ = 0;
  double vectors_ = 0;
};

Flow read_flow(const MotionField& field, video::Order time) {
  Flow flow = {field.width(), field.height()};
  flow.cells.resize(static_cast<std::size_t>(flow.width) * flow.height);
  FlowReader reader(field);
  for (int row = 0; row < flow.height; ++row) {
    for (int column = 0; column < flow.width; ++column) {
      if (const int index = field.index_at(column, row); field[index].is_inter()) {
        flow.at(column, row) = reader.read(index, row % 2);
      }
    }
  }
  flow.time = static_cast<double>(time) - reader.mean_distance() / 2;
  return flow;
}

}  // namespace

bool Flow::is_still() const {
  const auto resting = std::ranges::count_if(cells, [](const Evidence& cell) {
    return cell.weight > 0 && cell.sum.x == 0 && cell.sum.y == 0;
  });
  return 100 * resting >= 98 * std::ssize(cells);  // the 2% allow for a pointer or a clock
}

void FlowHistory::begin(const h264::CurrentPicture& picture, bool restarts_order) {
  if (restarts_order) {
    origin_ = latest_ + 2 - picture.order();
  }
  latest_ = std::max(latest_, origin_ + picture.order());
}

Flow FlowHistory::flow_of(const MotionField& field, video::Order order) const {
  return read_flow(field, origin_ + order);
}

Flow FlowHistory::flow_to_guess(const MotionField& field, video::Order order,
                                const h264::ReferenceLists& references) const {
  Flow flow = flow_of(field, order);
  const auto end = [&](int list) {
    return references[list].empty() ? order : references[list].front().order();
  };
  flow.time = static_cast<double>(origin_) + static_cast<double>(end(0) + end(1)) / 2;
  return flow;
}

void FlowHistory::add(std::shared_ptr<const MotionField> field, video::Order order) {
  add(Entry{std::move(field), origin_ + order});
}

void FlowHistory::add(Flow flow) {
  add(Entry{.flow = std::make_shared<Flow>(std::move(flow))});
}

std::vector<const Flow*> FlowHistory::flows() {
  std::vector<const Flow*> all;
  for (Entry& entry : entries_) {
    if (!entry.flow) {
      entry = {.flow = std::make_shared<Flow>(read_flow(*entry.field, entry.time))};
    }
    all.push_back(entry.flow.get());
  }
  return all;
}

void FlowHistory::add(Entry entry) {
  entries_.push_back(std::move(entry));
  if (entries_.size() > kPicturesKept) {
    entries_.pop_front();
  }
}

}  // namespace triage::conceal
