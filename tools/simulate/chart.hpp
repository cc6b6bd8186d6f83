// Line charts as inline SVG.
#pragma once

#include <string>
#include <vector>

namespace triage::simulate {

struct ChartPoint {
  double x = 0;
  double y = 0;
  double low = 0;  // a confidence interval; none is drawn where the two are equal
  double high = 0;
};

struct Series {
  std::string name;
  std::vector<ChartPoint> points;
};

struct Chart {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series;
  bool starts_at_zero = false;  // the vertical axis
};

// `content` is HTML, and `caption` is text.
std::string to_figure(const std::string& content, const std::string& caption);
// Series take their colours by position.
std::string to_figure(const Chart& chart);

}  // namespace triage::simulate
