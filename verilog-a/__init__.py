"""The generated Verilog-A of the library devices."""
