"""A planner's questions: signposts, bottlenecks, new refuges and facilities."""
