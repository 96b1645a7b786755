"""What a fit returns, and the tables, plots and files made from it."""
