"""Long runs that measure the product. The tests run each of them briefly."""
