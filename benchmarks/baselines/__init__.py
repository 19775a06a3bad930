"""What saddlenet is measured against."""
