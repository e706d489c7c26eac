"""What every stage needs: errors, text, tables, columns and compilation."""
